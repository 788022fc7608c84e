# Valkey's Makefile includes this. Every .c file of ours is compiled in, whatever its layer.
NUMA_OBJ := $(patsubst %.c,%.o,$(sort $(shell find numa -name '*.c')))
ENGINE_SERVER_OBJ += $(NUMA_OBJ)
$(SERVER_NAME): private FINAL_LIBS += -lzstd
ENGINE_CLI_OBJ += numa/memory/alloc.o numa/memory/spares.o
ENGINE_BENCHMARK_OBJ += numa/memory/alloc.o numa/memory/spares.o
FINAL_CFLAGS += -iquote . -iquote numa -iquote numa/engine/valkey-9
$(NUMA_OBJ): private FINAL_CFLAGS += -include fmacros.h -Wall -Wextra -Werror

# Ours, and those of Valkey's files that allocate and move for them.
$(NUMA_OBJ) zmalloc.o defrag.o vset.o: private FINAL_CFLAGS += $(NUMA_SANITIZE)
