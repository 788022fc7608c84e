#include "store/device.h"
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/vfs.h>
#include <unistd.h>

typedef struct fileDevice {
    numaDevice device;
    int fd;
} fileDevice;

static ssize_t readFile(numaDevice *device, void *bytes, size_t length, off_t offset) {
    return pread(((fileDevice *)device)->fd, bytes, length, offset);
}

static ssize_t writeFile(numaDevice *device, const void *bytes, size_t length, off_t offset) {
    return pwrite(((fileDevice *)device)->fd, bytes, length, offset);
}

static int truncateFile(numaDevice *device, off_t length) {
    return ftruncate(((fileDevice *)device)->fd, length);
}

static void closeFile(numaDevice *device) {
    close(((fileDevice *)device)->fd);
    free(device);
}

static int descriptorOf(numaDevice *device) {
    return ((fileDevice *)device)->fd;
}

/* Where the file system cannot make a file without a name, it has one only while it is empty. */
static int openUnnamed(const char *directory) {
    int fd = open(directory, O_TMPFILE | O_EXCL | O_RDWR | O_CLOEXEC, 0600);
    if (fd >= 0 || errno != EOPNOTSUPP) return fd;
    char path[PATH_MAX];
    snprintf(path, sizeof(path), "%s/numa-disk-node-XXXXXX", directory);
    if ((fd = mkostemp(path, O_CLOEXEC)) >= 0) unlink(path);
    return fd;
}

numaDevice *numaOpenFileDevice(const char *directory, long long *free_bytes, const char **reason) {
    struct statfs facts;
    fileDevice *file = NULL;
    int fd = openUnnamed(directory);
    if (fd < 0 || fstatfs(fd, &facts)) *reason = strerror(errno);
    else if (facts.f_type == TMPFS_MAGIC || facts.f_type == RAMFS_MAGIC) *reason = "it is on tmpfs or ramfs, whose files take memory";
    else if (fcntl(fd, F_SETFL, O_DIRECT)) *reason = "its file system has no direct I/O, so the page cache would take the memory back";
    else if (!(file = malloc(sizeof(*file)))) *reason = strerror(ENOMEM);
    if (!file) {
        if (fd >= 0) close(fd);
        return NULL;
    }
    *file = (fileDevice){{readFile, writeFile, truncateFile, closeFile, descriptorOf}, fd};
    *free_bytes = (long long)facts.f_bavail * facts.f_frsize;
    return &file->device;
}
