/* loader PLUGIN WORDS: a host that knows nothing of Python, and keeps a plug-in's symbols local. */
#include <dlfcn.h>

int main(int count, char **words)
{
    void *plugin = count == 3 ? dlopen(words[1], RTLD_NOW | RTLD_LOCAL) : 0;
    void *(*open)(const char *) = plugin ? dlsym(plugin, "fastfbm_open") : 0;
    return !open || !open(words[2]);
}
