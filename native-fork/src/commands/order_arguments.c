#include "commands/node_arguments.h"
#include "commands/order_arguments.h"
#include <math.h>

#define MOVE_ARGUMENTS 6
#define LESSON_ARGUMENTS 5

int numaArgIs(const client *c, int index, const char *word) {
    return index < c->argc && !strcasecmp(numaArg(c, index), word);
}

static int parseScoreOrReply(client *c, int index, int *score) {
    long long value;
    if (index < c->argc && getLongLongFromObject(c->argv[index], &value) == C_OK && value >= 0 && value < NUMA_SCORES) {
        *score = value;
        return 1;
    }
    addReplyError(c, "a score must be from 0 to 127");
    return 0;
}

static int parseBytesOrReply(client *c, int index, long long *bytes) {
    if (index < c->argc && getLongLongFromObject(c->argv[index], bytes) == C_OK && *bytes >= 0) return 1;
    addReplyError(c, "a number of bytes must be a whole number, 0 or more");
    return 0;
}

static int parseHitsOrReply(client *c, int index, double *hits) {
    if (index < c->argc && getDoubleFromObject(c->argv[index], hits) == C_OK && *hits >= 0 && isfinite(*hits)) return 1;
    addReplyError(c, "MINHITS must be a number, 0 or more");
    return 0;
}

static int setWayOrReply(client *c, numaOrder *order, numaWay way) {
    int is_free = order->way == NUMA_BY_SWEEP || order->way == way;
    if (!is_free) addReplyError(c, "a move can have only one of ONHIT, BYBIRTH, MIDDLES and ELEMENTS");
    order->way = way;
    return is_free;
}

static int parseLearnedOrReply(client *c, int last, numaOrder *order) {
    order->is_learned = 1;
    return parseScoreOrReply(c, last - 1, &order->min_learned_score) && parseScoreOrReply(c, last, &order->max_learned_score);
}

/* Parses the move at '*at', and steps over it. */
static int parseMoveOrReply(client *c, int *at, numaOrder *order) {
    int i = *at, ok = numaArgIs(c, i, "move") && i + MOVE_ARGUMENTS <= c->argc;
    *order = (numaOrder){0};
    if (!ok) {
        addReplyError(c, "syntax error; expected " NUMA_MOVE_SYNTAX);
        return 0;
    }
    ok = (order->from = numaParseNodeOrReply(c, i + 1)) &&
         (order->to = numaParseTargetOrReply(c, i + 2)) &&
         parseScoreOrReply(c, i + 3, &order->min_score) && parseScoreOrReply(c, i + 4, &order->max_score) &&
         parseBytesOrReply(c, i + 5, &order->max_bytes);
    if (ok && (order->from == order->to || order->min_score > order->max_score)) {
        addReplyError(c, "a move needs two different nodes, and a min-score of at most its max-score");
        return 0;
    }

    for (i += MOVE_ARGUMENTS; ok; i++) {
        if (numaArgIs(c, i, "onhit")) ok = setWayOrReply(c, order, NUMA_ON_HIT);
        else if (numaArgIs(c, i, "bybirth")) ok = setWayOrReply(c, order, NUMA_BY_BIRTH);
        else if (numaArgIs(c, i, "middles")) ok = setWayOrReply(c, order, NUMA_MIDDLES);
        else if (numaArgIs(c, i, "elements")) ok = setWayOrReply(c, order, NUMA_ELEMENTS);
        else if (numaArgIs(c, i, "steady")) order->is_steady = 1;
        else if (numaArgIs(c, i, "learned")) ok = parseLearnedOrReply(c, i += 2, order);
        else if (numaArgIs(c, i, "minsize")) ok = parseBytesOrReply(c, ++i, &order->min_size);
        else if (numaArgIs(c, i, "minhits")) ok = parseHitsOrReply(c, ++i, &order->min_hits);
        else if (numaArgIs(c, i, "floor")) ok = parseBytesOrReply(c, ++i, &order->floor);
        else if (numaArgIs(c, i, "ceiling")) ok = parseBytesOrReply(c, ++i, &order->ceiling);
        else break;
    }
    *at = i;
    return ok;
}

static int parseLessonOrReply(client *c, int at, long long *kind_id, numaLesson *lesson) {
    if (at + LESSON_ARGUMENTS > c->argc || getLongLongFromObject(c->argv[at + 1], kind_id) != C_OK ||
        sdslen(numaArg(c, at + 3)) != sizeof(lesson->scores) || sdslen(numaArg(c, at + 4)) != sizeof(lesson->on_hit_scores))
    {
        addReplyError(c, "syntax error; expected " NUMA_LESSON_SYNTAX ", with a byte for each of 300 classes and of 30 histories");
        return 0;
    }
    memcpy(lesson->scores, numaArg(c, at + 3), sizeof(lesson->scores));
    memcpy(lesson->on_hit_scores, numaArg(c, at + 4), sizeof(lesson->on_hit_scores));
    return parseBytesOrReply(c, at + 2, &lesson->born_near_bytes);
}

int numaParseOrdersOrReply(client *c, int at, numaParsedOrders *parsed) {
    parsed->lesson_count = parsed->move_count = 0;
    for (; numaArgIs(c, at, "lesson"); at += LESSON_ARGUMENTS, parsed->lesson_count++) {
        if (parsed->lesson_count == NUMA_KINDS) {
            addReplyError(c, "there can be at most 8 lessons");
            return 0;
        }
        if (!parseLessonOrReply(c, at, &parsed->kind_ids[parsed->lesson_count], &parsed->lessons[parsed->lesson_count])) return 0;
    }
    for (; at < c->argc; parsed->move_count++) {
        if (parsed->move_count == NUMA_MOVES_PER_SLOT) {
            addReplyError(c, "a slot can have at most 32 moves");
            return 0;
        }
        if (!parseMoveOrReply(c, &at, &parsed->moves[parsed->move_count])) return 0;
    }
    return 1;
}
