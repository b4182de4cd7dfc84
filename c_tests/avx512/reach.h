/* Which of the functions that kernels.awk has listed are entered. Each listed address gets a
 * breakpoint, which takes itself out when it is hit. For one thread. */
#ifndef REACH_H
#define REACH_H

/* Sets the breakpoints that the file lists. */
void watch(const char *list);
/* Names on stderr each function that was not entered, and returns how many they are. The addresses
 * within functions are only counted: the compiler unrolls some loops further than they can run. */
unsigned missed(void);

#endif
