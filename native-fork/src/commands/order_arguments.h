/* The lessons and moves of NUMA.AGENT ORDER. */

#ifndef NUMA_COMMANDS_ORDER_ARGUMENTS_H
#define NUMA_COMMANDS_ORDER_ARGUMENTS_H

#include "heat/kinds.h"
#include "moving/orders.h"

#define NUMA_LESSON_SYNTAX "LESSON <kind> <born-near-bytes> <scores> <on-hit-scores>"
#define NUMA_MOVE_SYNTAX "MOVE <from> <to> <min-score> <max-score> <max-bytes> [ONHIT|BYBIRTH|MIDDLES|ELEMENTS] " \
    "[MINSIZE <bytes>] [MINHITS <n>] [FLOOR <bytes>] [CEILING <bytes>] [LEARNED <min> <max>] [STEADY]"

typedef struct numaParsedOrders {
    int lesson_count, move_count;
    long long kind_ids[NUMA_KINDS];
    numaLesson lessons[NUMA_KINDS];
    numaOrder moves[NUMA_MOVES_PER_SLOT];
} numaParsedOrders;

int numaArgIs(const client *c, int index, const char *word);

/* Reads all the arguments from 'at' on. */
int numaParseOrdersOrReply(client *c, int at, numaParsedOrders *parsed);

#endif
