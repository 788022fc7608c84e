#ifndef NUMA_COMMANDS_PREFIXES_H
#define NUMA_COMMANDS_PREFIXES_H

#include "commands/reply.h"

/* Puts in force the rules from the argument 'at' on, or replies with an error and returns 0. */
int numaSetPrefixRulesOrReply(client *c, int at);
void numaMapPrefixRules(numaMap *sample);

#endif
