/* Names the platform that the C compiler builds for, in Rust's words. It is compiled and searched,
 * never run. See rust-target.cmake. */
#include <stdint.h>

#if defined __aarch64__ || defined _M_ARM64
#define PROCESSOR "aarch64"
#elif defined _M_ARM64EC
#define PROCESSOR "arm64ec"
#elif (defined __x86_64__ || defined _M_X64) && UINTPTR_MAX > 0xffffffff
#define PROCESSOR "x86_64"
#elif defined __i386__ || defined _M_IX86
#define PROCESSOR "i686"
#else
#define PROCESSOR ""
#endif

#if defined __MINGW32__ && defined __clang__ && defined _UCRT
#define SYSTEM "pc-windows-gnullvm"
#elif defined __MINGW32__
#define SYSTEM "pc-windows-gnu"
#elif defined _MSC_VER
#define SYSTEM "pc-windows-msvc"
#elif defined __ENVIRONMENT_MAC_OS_X_VERSION_MIN_REQUIRED__
#define SYSTEM "apple-darwin"
#elif defined __linux__ && defined __GLIBC__
#define SYSTEM "unknown-linux-gnu"
/* musl has no macro for its name, but marks each type that it defines in this way. */
#elif defined __linux__ && defined __DEFINED_uintptr_t
#define SYSTEM "unknown-linux-musl"
#else
#define SYSTEM ""
#endif

const char abi[] = "\nabi:" PROCESSOR ":" SYSTEM "\n";
