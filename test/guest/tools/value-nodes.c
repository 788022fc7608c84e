/* value-nodes PID
 *
 * Reads addresses of Redis string objects, as DEBUG OBJECT prints them, and asks the kernel
 * which node holds each one's header and which its bytes. Prints "HEADER-NODE BYTES-NODE". */
#define _GNU_SOURCE
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#define OBJECT_PTR_OFFSET 8

int main(int argc, char **argv) {
    if (argc != 2) errx(2, "usage: value-nodes PID");
    pid_t pid = atoi(argv[1]);
    void *pages[2];
    while (scanf("%p", &pages[0]) == 1) {
        struct iovec ours = {&pages[1], sizeof(void *)};
        struct iovec theirs = {(char *)pages[0] + OBJECT_PTR_OFFSET, sizeof(void *)};
        int nodes[2];
        if (process_vm_readv(pid, &ours, 1, &theirs, 1, 0) < 0) err(1, "process_vm_readv");
        if (syscall(SYS_move_pages, pid, 2, pages, NULL, nodes, 0) < 0) err(1, "move_pages");
        printf("%d %d\n", nodes[0], nodes[1]);
    }
    return 0;
}
