/* A replica keeps up with what its primary has learnt, so that it is warm when it takes over. */

#ifndef NUMA_FOLLOWING_H
#define NUMA_FOLLOWING_H

void numaFollowingCron(void);

#endif
