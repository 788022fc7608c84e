/* Plays requests to the server on a port of loopback. Node.js is too slow for that without pipelines, and
 * redis-benchmark knows neither Zipf nor real values.
 *
 * Standard input has turns, in 32-bit words: how many batches, the requests in each, and batches a second
 * (0 for as many as are answered); then where each batch ends in the bytes; then the bytes.
 * After each turn it prints the seconds that it took, and the 99th percentile of latency in milliseconds. */

#include <arpa/inet.h>
#include <err.h>
#include <netinet/tcp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

#define CLIENTS 50

typedef struct client {
    int fd;
    uint32_t batch, unanswered;
    char type;              /* Of the reply whose first line is being read. */
    long size, to_skip;
} client;

static struct { uint32_t batches, pipeline, rate; } turn;
static client clients[CLIENTS];
static int poller;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

static void *readInput(size_t bytes) {
    void *input = malloc(bytes);
    if (!input || fread(input, bytes, 1, stdin) != 1) errx(1, "a turn is cut short");
    return input;
}

static void connectClient(client *c, int port) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = c};
    int yes = 1;
    c->fd = socket(AF_INET, SOCK_STREAM, 0);
    if (connect(c->fd, (struct sockaddr *)&address, sizeof(address)) || epoll_ctl(poller, EPOLL_CTL_ADD, c->fd, &event)) err(1, "connect");
    setsockopt(c->fd, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof(yes));
}

/* Anything but a value or a status, a missing key included, would make the figures meaningless. */
static void readReplies(client *c) {
    static char buffer[256 * 1024];
    long count = read(c->fd, buffer, sizeof(buffer));
    if (count <= 0) errx(1, "the server closed the connection");
    for (long at = 0; at < count;) {
        if (c->to_skip) {
            long skipped = c->to_skip < count - at ? c->to_skip : count - at;
            at += skipped;
            if (!(c->to_skip -= skipped)) c->unanswered--;
            continue;
        }
        char byte = buffer[at++];
        if (byte == '-') errx(1, "the server answered with an error or a nil");
        if (!c->type) c->type = byte;
        else if (byte >= '0' && byte <= '9') c->size = 10 * c->size + byte - '0';
        else if (byte == '\n') {
            if (c->type == '$') c->to_skip = c->size + 2;
            else c->unanswered--;
            c->type = c->size = 0;
        }
    }
}

/* At a set rate, latency counts from when a batch was due, so a stall counts against all that it holds up. */
static double play(const uint32_t *ends, const char *bytes, double *latencies) {
    client *idle[CLIENTS];
    int idle_count = 0;
    for (int i = 0; i < CLIENTS; i++) idle[idle_count++] = &clients[i];
    double started = now();
    for (uint32_t sent = 0; sent < turn.batches || idle_count < CLIENTS;) {
        for (; sent < turn.batches && idle_count; sent++) {
            double due = turn.rate ? started + (double)sent / turn.rate : now();
            if (due > now()) break;
            client *c = idle[--idle_count];
            uint32_t start = sent ? ends[sent - 1] : 0;
            c->batch = sent;
            c->unanswered = turn.pipeline;
            latencies[sent] = -due;
            if (write(c->fd, bytes + start, ends[sent] - start) != ends[sent] - start) err(1, "write");
        }
        /* It never sleeps, so the server does not pay for waking it. */
        struct epoll_event events[CLIENTS];
        for (int ready = epoll_wait(poller, events, CLIENTS, 0); ready-- > 0;) {
            client *c = events[ready].data.ptr;
            readReplies(c);
            if (c->unanswered) continue;
            latencies[c->batch] += now();
            idle[idle_count++] = c;
        }
    }
    return now() - started;
}

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

int main(int argc, char **argv) {
    if (argc != 2) errx(2, "usage: player PORT");
    poller = epoll_create1(0);
    for (int i = 0; i < CLIENTS; i++) connectClient(&clients[i], atoi(argv[1]));

    while (fread(&turn, sizeof(turn), 1, stdin) == 1) {
        uint32_t *ends = readInput(turn.batches * sizeof(*ends));
        char *bytes = readInput(ends[turn.batches - 1]);
        double *latencies = calloc(turn.batches, sizeof(*latencies));
        if (!latencies) err(1, "calloc");
        double seconds = play(ends, bytes, latencies);
        /* The first tenth is left out: the server has just been thawed. */
        size_t first = turn.batches / 10, counted = turn.batches - first;
        qsort(latencies + first, counted, sizeof(*latencies), ascending);
        printf("%f %f\n", seconds, 1000 * latencies[first + counted * 99 / 100]);
        fflush(stdout);
        free(latencies);
        free(bytes);
        free(ends);
    }
    return 0;
}
