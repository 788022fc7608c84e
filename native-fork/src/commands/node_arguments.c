/* Nodes as users name them. */

#include "engine/engine.h"
#include "commands/node_arguments.h"

sds numaCatNodes(sds text) {
    numaForEachNode(node) {
        text = sdscatfmt(text, node == numaHome() ? "%i" : ", %i", node->id);
        if (node->emulated) text = sdscat(text, " (emulated)");
        if (node->host) text = sdscat(text, node == numa.disk ? " (disk)" : " (compressed)");
        if (numaNodeUnusable(node)) text = sdscatfmt(text, " (unusable: %s)", numaNodeUnusable(node));
    }
    return text;
}

sds numaCatNoSuchNode(sds message, const char *given) {
    return numaCatNodes(sdscatprintf(message, "no such node '%.32s'; the nodes are ", given));
}

numaNode *numaParseNodeOrReply(client *c, int index) {
    long long id;
    numaNode *node = getLongLongFromObject(c->argv[index], &id) == C_OK ? numaNodeById(id) : NULL;
    if (!node) addReplyErrorSdsSafe(c, numaCatNoSuchNode(sdsempty(), numaArg(c, index)));
    return node;
}

/* A node to put keys on. */
numaNode *numaParseTargetOrReply(client *c, int index) {
    numaNode *node = numaParseNodeOrReply(c, index);
    if (!node || !numaNodeUnusable(node)) return node;
    addReplyErrorSds(c, numaCatNodes(sdscatfmt(sdsempty(), "node %i cannot be used; the nodes are ", node->id)));
    return NULL;
}
