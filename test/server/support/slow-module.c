/* A module for tests that keeps the engine's own background threads out of reach.
 *
 *   While it loads, before they exist, it takes memory and runs commands.
 *   SLOW.SET key: store a value whose lazy freeing never ends. */

#include "redismodule.h"
#include <string.h>
#include <unistd.h>

static RedisModuleType *SlowType;

static void neverFree(void *value) {
    REDISMODULE_NOT_USED(value);
    for (;;) pause();
}

static size_t endlessEffort(RedisModuleString *key, const void *value) {
    REDISMODULE_NOT_USED(key);
    REDISMODULE_NOT_USED(value);
    return 0;
}

static int setCommand(RedisModuleCtx *ctx, RedisModuleString **argv, int argc) {
    if (argc != 2) return RedisModule_WrongArity(ctx);
    RedisModule_AutoMemory(ctx);
    RedisModule_ModuleTypeSetValue(RedisModule_OpenKey(ctx, argv[1], REDISMODULE_WRITE), SlowType, RedisModule_Alloc(1));
    return RedisModule_ReplyWithSimpleString(ctx, "OK");
}

int RedisModule_OnLoad(RedisModuleCtx *ctx, RedisModuleString **argv, int argc) {
    REDISMODULE_NOT_USED(argv);
    REDISMODULE_NOT_USED(argc);
    if (RedisModule_Init(ctx, "slow", 1, REDISMODULE_APIVER_1) != REDISMODULE_OK) return REDISMODULE_ERR;
    for (int table = 0; table < 4; table++) {
        for (int row = 0; row < 100; row++) memset(RedisModule_Alloc(10000), 't', 10000);
        RedisModule_FreeCallReply(RedisModule_Call(ctx, "TIME", ""));
    }
    RedisModuleTypeMethods methods = {
        .version = REDISMODULE_TYPE_METHOD_VERSION, .free = neverFree, .free_effort = endlessEffort};
    SlowType = RedisModule_CreateDataType(ctx, "slow-free", 0, &methods);
    return SlowType ? RedisModule_CreateCommand(ctx, "slow.set", setCommand, "write", 1, 1, 1) : REDISMODULE_ERR;
}
