/* refuse all|move_pages COMMAND...
 *
 * Runs a command with NUMA system calls answering EPERM, as a container's seccomp profile has them. */
#include <err.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#define ANSWER(call, action) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1), BPF_STMT(BPF_RET | BPF_K, action)

int main(int argc, char **argv) {
    if (argc < 3) errx(2, "usage: refuse all|move_pages COMMAND...");
    unsigned refused = SECCOMP_RET_ERRNO | EPERM;
    unsigned policy_calls = strcmp(argv[1], "all") ? SECCOMP_RET_ALLOW : refused;
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        ANSWER(SYS_move_pages, refused),
        ANSWER(SYS_mbind, policy_calls),
        ANSWER(SYS_get_mempolicy, policy_calls),
        ANSWER(SYS_set_mempolicy, policy_calls),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog program = {sizeof(filter) / sizeof(*filter), filter};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program))
        err(1, "prctl");
    execvp(argv[2], argv + 2);
    err(1, "%s", argv[2]);
}
