/* The lessons and moves of NUMA.AGENT ORDER. A slot, from 0 to 15, has 32 moves at most.
 *
 *     MOVE from to min-score max-score max-bytes [option ...]
 *
 * takes keys with such scores from one node to the other, until it has moved max-bytes. With none of the
 * first three options it is a sweep: it scans the keyspace from where the last one stopped, once at most.
 *
 *     ONHIT               keys are queued as they are hit, by their score after the hit
 *     BYBIRTH             keys that are created on 'from' while the move stands are taken oldest first
 *     MIDDLES             from near to far, splits long lists and streams as they are used. From far to
 *                         near, joins those whose middle has such a score; all of them if min-score is 0
 *     LEARNED min max     leaves keys with a learned score outside this range alone
 *     MINSIZE bytes       leaves smaller keys alone
 *     MINHITS n           leaves keys with a lower count alone; may have decimals
 *     FLOOR bytes         waits while settled_bytes of 'from' is at or below this
 *     CEILING bytes       passes over keys that would take settled_bytes of 'to' above this
 *     STEADY              FLOOR and CEILING follow a budget in percent, work is done in batches, and a sweep
 *                         goes on until it finds under one key in 32. A long list or stream is promoted
 *                         without its middle if a MIDDLES move would send that back
 *
 * So an ONHIT promotion with a ceiling, and a demotion with a floor just below it, exchange keys with no
 * word from the daemon.
 *
 *     LESSON kind born-near-bytes scores on-hit-scores
 *
 * 'scores' has a byte for each class of heat/classes.h, and 'on-hit-scores' one for each history, for ONHIT
 * moves. A key's learned score is that byte plus 4 * log2(256 / bytes), from 0 to 127; a 0 stays 0. With no
 * lesson for its kind, it is the key's score. Under cxl-optimised, a new key of up to born-near-bytes starts
 * near until DRAM is 2% over the budget. An order's lessons replace all earlier ones, and end with that
 * slot's moves. One for a kind that is gone is ignored. */

#ifndef NUMA_COMMANDS_ORDER_ARGUMENTS_H
#define NUMA_COMMANDS_ORDER_ARGUMENTS_H

#include "heat/kinds.h"
#include "moving/orders.h"

#define NUMA_LESSON_SYNTAX "LESSON <kind> <born-near-bytes> <scores> <on-hit-scores>"
#define NUMA_MOVE_SYNTAX "MOVE <from> <to> <min-score> <max-score> <max-bytes> [ONHIT|BYBIRTH|MIDDLES] " \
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
