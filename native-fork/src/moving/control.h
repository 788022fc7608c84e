/* Joins the controller to the movers: it gathers their readings and carries out the verdict. */

#ifndef NUMA_MOVING_CONTROL_H
#define NUMA_MOVING_CONTROL_H

/* Quick as a rule. No key moves, but no module's code may be on the stack. */
void numaControl(void);

/* Demotes down to the budget, however small the excess. */
void numaFitBudget(void);

#endif
