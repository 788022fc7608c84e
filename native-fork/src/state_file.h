/* The file beside the RDB that keeps heat, bindings and a daemon's notes across a restart. */

#ifndef NUMA_STATE_FILE_H
#define NUMA_STATE_FILE_H

void numaReadStateFile(void);   /* Once, before the data is loaded. */
void numaStateFileCron(void);

#endif
