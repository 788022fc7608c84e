/* The server's own orders that hold the floors and caps of prefixes. */

#ifndef NUMA_MOVING_QUOTA_ORDERS_H
#define NUMA_MOVING_QUOTA_ORDERS_H

void numaQuotasCron(void);

#endif
