/* Apart from the rest, because <windows.h> takes names that trial.h uses. */
#ifndef PAGES_H
#define PAGES_H

#include <stddef.h>

/* Memory between two inaccessible pages, or NULL. `size` is a multiple of 64 KiB. WebAssembly has no
 * such pages, and gets plain memory. It is never freed. */
char *guarded_pages(size_t size);

#endif
