/* What the test programs share. */
#include <fastfbm.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(claim)                                                                     \
    do {                                                                                 \
        if (!(claim)) {                                                                  \
            printf("line %d: %s: %s\n", __LINE__, #claim, fastfbm_error());              \
            exit(1);                                                                     \
        }                                                                                \
    } while (0)

#define SAYS(text) (strstr(fastfbm_error(), text) != NULL)

static inline void keep(const char *path, const void *values, size_t bytes)
{
    FILE *file = fopen(path, "wb");
    CHECK(file && fwrite(values, 1, bytes, file) == bytes && !fclose(file));
}
