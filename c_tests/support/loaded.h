/* For programs that load the library themselves. Include this first. */
#define _GNU_SOURCE
#undef NDEBUG
#include <assert.h>
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include <sparsample.h>

#define TEXT(number) #number
#define SONAME(major) "libsparsample.so." TEXT(major)
/* A function of the handle named `library`. */
#define LOADED(function) (__extension__(__typeof__(&function)) dlsym(library, #function))
