/* Clients that wait for the disk. Their hooks are in engine/disk_hooks.h. */

#ifndef NUMA_MOVING_PARKING_H
#define NUMA_MOVING_PARKING_H

extern long long numa_parks;
long numaParkedClients(void);

/* After reads have been collected, or the disk has been found to hang. */
void numaResumeClients(void);

#endif
