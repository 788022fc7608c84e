# Redis's Makefile includes this. Every .c file of ours is compiled in, whatever its layer.
NUMA_OBJ := $(patsubst %.c,%.o,$(sort $(shell find numa -name '*.c')))
REDIS_SERVER_OBJ += $(NUMA_OBJ)
$(REDIS_SERVER_NAME): private FINAL_LIBS += -lzstd
REDIS_CLI_OBJ += numa/memory/alloc.o numa/memory/spares.o
REDIS_BENCHMARK_OBJ += numa/memory/alloc.o numa/memory/spares.o
FINAL_CFLAGS += -iquote . -iquote numa -iquote numa/engine/redis-7.0
$(NUMA_OBJ): private FINAL_CFLAGS += -include fmacros.h -Wall -Wextra -Werror
