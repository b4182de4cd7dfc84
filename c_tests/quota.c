/* A thread count of 0 keeps within a container's CPU quota, and needs no memory to find it. The
 * library is shown eight cores, and a temporary folder in place of /proc and /sys. */
#include "support/check.h"

#include "support/allocator.h"

#include <fcntl.h>
#include <ftw.h>
#include <sched.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CORES = 8, COLS = 600000 };

int sched_getaffinity(pid_t process, size_t size, cpu_set_t *set) {
    (void)process;
    CPU_ZERO_S(size, set);
    for (int core = 0; core < CORES; core++) CPU_SET_S(core, size, set);
    return 0;
}

/* Absolute paths start at the working directory. */
int open(const char *path, int flags, ...) {
    return openat(AT_FDCWD, path + (*path == '/'), flags, 0);
}

#define MOUNT_1(root, point, options)                                                              \
    "37 36 0:33 " root " " point " rw - cgroup cgroup " options "\n"
#define MOUNT_2(root, point) "46 36 0:42 " root " " point " rw shared:9 - cgroup2 cgroup2 rw\n"
#define WHOLE MOUNT_2("/", "/sys/cg")

static const struct host {
    size_t cores;
    const char *groups, *mounts, *files[4][2];
} hosts[] = {
    /* Version 2: in a namespace; rounded up; never above the mask; the least of the ancestors. */
    {2, "0::/\n", WHOLE, {{"sys/cg/cpu.max", "200000 100000\n"}}},
    {3, "0::/\n", WHOLE, {{"sys/cg/cpu.max", "105000 50000\n"}}},
    {1, "0::/\n", WHOLE, {{"sys/cg/cpu.max", "1000 100000\n"}}},
    {CORES, "0::/\n", WHOLE, {{"sys/cg/cpu.max", "6400000 100000\n"}}},
    {3,
     "0::/a/b:c/d\n",
     WHOLE,
     {{"sys/cg/a/cpu.max", "300000 100000\n"},
      {"sys/cg/a/b:c/cpu.max", "max 100000\n"},
      {"sys/cg/a/b:c/d/cpu.max", "500000 100000\n"}}},
    /* Version 1 beside version 2, with only the container's part mounted. */
    {4,
     "5:cpuset:/other\n4:cpu,cpuacct:/box/7\n0::/\n",
     WHOLE MOUNT_1("/box/7", "/sys/set", "rw,cpuset")
         MOUNT_1("/box/7", "/sys/cpu", "rw,cpu,cpuacct"),
     {{"sys/cpu/cpu.cfs_quota_us", "400000\n"},
      {"sys/cpu/cpu.cfs_period_us", "100000\n"},
      {"sys/set/cpu.cfs_quota_us", "100000\n"},
      {"sys/set/cpu.cfs_period_us", "100000\n"}}},
    /* Escapes. */
    {2,
     "0::/a\\x2db/c\n",
     MOUNT_2("/a\\134x2db", "/sys/c\\040g"),
     {{"sys/c g/c/cpu.max", "2 1\n"}}},
    /* No limit, the limit of another group, and files that are damaged or missing. */
    {CORES,
     "1:cpu:/\n",
     MOUNT_1("/", "/sys/cpu", "rw,cpu"),
     {{"sys/cpu/cpu.cfs_quota_us", "-1\n"}, {"sys/cpu/cpu.cfs_period_us", "100000\n"}}},
    {CORES, "0::/box2\n", MOUNT_2("/box", "/sys/cg"), {{"sys/cg2/cpu.max", "1 1\n"}}},
    {CORES, "0::/../other\n", WHOLE, {{"sys/cg/cpu.max", "1 1\n"}}},
    {CORES, "0::/a\n", WHOLE, {{"sys/cg/cpu.max", "100000 0\n"}, {"sys/cg/a/cpu.max", "\xff 1\n"}}},
    {CORES, "0::/\nnonsense\n", " - cgroup2\n" WHOLE, {{NULL, NULL}}},
};

static void append(const char *path, const char *text) {
    char folder[64];
    for (const char *end = path; (end = strchr(end + 1, '/'));) {
        sprintf(folder, "%.*s", (int)(end - path), path);
        CHECK(mkdir(folder, 0700) == 0 || errno == EEXIST);
    }
    FILE *file = fopen(path, "a");
    CHECK(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

/* The threads that a call asks for when it has work for every core. */
static long threads_wanted(size_t allowed) {
    static float weights[CORES * COLS];
    int64_t offsets[CORES + 1], drawn[CORES];
    const sps_matrix rows = sps_dense(sps_f32(weights, LEN(weights)), CORES, COLS);
    sps_context *ctx = sps_context_new(1, 0);
    const long before = requests;
    OK(sps_context_set_threads(ctx, allowed));
    CHECK(requests == before);
    threads_asked = 0;
    OK(sps_sample_rows(ctx, rows, 1, SPS_WITH_REPLACEMENT, offsets, drawn));
    sps_context_free(ctx);
    return threads_asked;
}

static void act_as(const struct host *host) {
    append("proc/self/cgroup", host->groups);
    /* A container's first mount lists all its layers. */
    append("proc/self/mountinfo", "1 0 0:1 / / rw - overlay overlay lowerdir=");
    for (int i = 0; i < 100; i++)
        append("proc/self/mountinfo",
               "/var/lib/containers/storage/overlay/l/ABCDEFGHIJKLMNOPQRSTUVWXYZ:");
    append("proc/self/mountinfo", "\n");
    append("proc/self/mountinfo", host->mounts);
    for (size_t i = 0; i < LEN(host->files) && host->files[i][0]; i++)
        append(host->files[i][0], host->files[i][1]);
    CHECK(threads_wanted(0) == (long)host->cores - 1);
    /* A count that the host gives is not cut. */
    CHECK(threads_wanted(CORES) == CORES - 1);
}

static int discard(const char *path, const struct stat *status, int kind, struct FTW *place) {
    (void)status, (void)kind, (void)place;
    return remove(path);
}

int main(void) {
    for (size_t i = 0; i < (slowed() ? 1 : LEN(hosts)); i++) {
        char folder[] = "quota-XXXXXX";
        int status;
        CHECK(mkdtemp(folder));
        /* A process reads its quota once. */
        const pid_t child = fork();
        if (child == 0) {
            CHECK(chdir(folder) == 0);
            act_as(&hosts[i]);
            _exit(0);
        }
        CHECK(waitpid(child, &status, 0) == child);
        CHECK(nftw(folder, discard, 8, FTW_DEPTH | FTW_PHYS) == 0);
        if (status) fprintf(stderr, "in host %zu\n", i);
        CHECK(status == 0);
    }
    return 0;
}
