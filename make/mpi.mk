# `make mpi` runs the MPI example on this machine. It needs Open MPI 4 or 5.

MPI_RANKS ?= 1 2 5
# Shared memory between the ranks. Open MPI wants a program by which to reach other machines, though
# there are none. Version 4 starts the ranks over loopback; version 5 fails if it is held to that.
MPI_4 = OMPI_MCA_plm_rsh_agent=false OMPI_MCA_oob_tcp_if_include=lo
MPIRUN = $(if $(filter 4.%,$(shell mpirun --version)),$(MPI_4),PRTE_MCA_plm_ssh_agent=false) \
    mpirun --host localhost --oversubscribe --mca pml ob1 --mca btl self,vader

.PHONY: mpi

mpi: all
	mpicc -std=c99 -O2 -Wall -Wextra -pedantic -Werror -Iinclude examples/mpi/reduce.c \
	    -L$(RELEASE) -Wl,-rpath,$(RELEASE) -lsparsample -lm -o $(RELEASE)/mpi-reduce
	for ranks in $(MPI_RANKS); do \
	    $(MPIRUN) --timeout 120 -n $$ranks $(RELEASE)/mpi-reduce || exit; \
	done
