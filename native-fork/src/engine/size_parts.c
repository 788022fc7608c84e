/* The size of a list or stream, from the nodes near its ends. */

#include "engine/estimate.h"
#include "engine/size_parts.h"

#define RAX_NODE_BYTES 24
#define GROUP_BYTES 256
#define CONSUMER_BYTES 96

typedef struct listPlace {
    const quicklistNode *next;
    int backwards;
} listPlace;

static size_t nextInList(void *iterator) {
    listPlace *at = iterator;
    const quicklistNode *node = at->next;
    at->next = at->backwards ? node->prev : node->next;
    return sizeof(*node) + zmalloc_size(node->entry);
}

size_t numaListBytes(const quicklist *ql) {
    return sizeof(*ql) + numaEstimateChain(ql->len, nextInList, &(listPlace){ql->head, 0}, &(listPlace){ql->tail, 1});
}

typedef struct treePlace {
    raxIterator ri;
    int (*step)(raxIterator *ri);
} treePlace;

static void enterTree(treePlace *at, rax *tree, int backwards) {
    raxStart(&at->ri, tree);
    raxSeek(&at->ri, backwards ? "$" : "^", NULL, 0);
    at->step = backwards ? raxPrev : raxNext;
}

static size_t nextInStream(void *iterator) {
    treePlace *at = iterator;
    return at->step(&at->ri) ? zmalloc_size(at->ri.data) : 0;
}

static size_t nextGroup(void *iterator) {
    treePlace *at = iterator;
    if (!at->step(&at->ri)) return 0;
    const streamCG *group = at->ri.data;
    /* A pending entry is in the group's tree and in its consumer's. */
    return GROUP_BYTES + raxSize(group->consumers) * CONSUMER_BYTES + group->pel->numele * sizeof(streamNACK) +
           2 * group->pel->numnodes * RAX_NODE_BYTES;
}

size_t numaStreamBytes(const stream *s) {
    treePlace head, tail, groups;
    size_t bytes = sizeof(*s) + s->rax->numnodes * RAX_NODE_BYTES;

    enterTree(&head, s->rax, 0);
    enterTree(&tail, s->rax, 1);
    bytes += numaEstimateChain(raxSize(s->rax), nextInStream, &head, &tail);
    raxStop(&head.ri);
    raxStop(&tail.ri);
    if (!s->cgroups) return bytes;

    enterTree(&groups, s->cgroups, 0);
    bytes += numaEstimateElements(raxSize(s->cgroups), nextGroup, &groups);
    raxStop(&groups.ri);
    return bytes;
}
