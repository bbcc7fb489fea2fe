/* A shared library that holds fastfbm.c. */
#include <fastfbm.h>
#include <pthread.h>

struct job {
    fastfbm_plan *plan;
    void *out;
    int status;
};

static void *draw(void *address)
{
    struct job *job = address;
    job->status = fastfbm_draw(job->plan, 0, job->out);
    return 0;
}

int draw_elsewhere(fastfbm_plan *plan, void *out)
{
    struct job job = {plan, out, -1};
    pthread_t thread;
    if (!pthread_create(&thread, 0, draw, &job)) pthread_join(thread, 0);
    return job.status;
}
