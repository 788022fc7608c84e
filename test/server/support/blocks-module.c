/* A module for tests, with two types that hold a chain of separately allocated
 * blocks. One has a defrag callback and one has none.
 *
 *   BLOCKS.MOVABLE key count, BLOCKS.FIXED key count: create a value.
 *   BLOCKS.CALL command [arg ...]: run a command from within the module. */

#include "redismodule.h"

typedef struct {
    size_t count;
    long long **blocks;
} Blocks;

static RedisModuleType *MovableType, *FixedType;

static Blocks *blocksCreate(size_t count) {
    Blocks *b = RedisModule_Alloc(sizeof(*b));
    b->count = count;
    b->blocks = RedisModule_Alloc(count * sizeof(*b->blocks));
    for (size_t i = 0; i < count; i++) {
        b->blocks[i] = RedisModule_Calloc(8, sizeof(long long));
        *b->blocks[i] = i;
    }
    return b;
}

static void blocksFree(void *value) {
    Blocks *b = value;
    for (size_t i = 0; i < b->count; i++) RedisModule_Free(b->blocks[i]);
    RedisModule_Free(b->blocks);
    RedisModule_Free(b);
}

static void blocksSave(RedisModuleIO *io, void *value) {
    RedisModule_SaveUnsigned(io, ((Blocks *)value)->count);
}

static void *blocksLoad(RedisModuleIO *io, int version) {
    REDISMODULE_NOT_USED(version);
    return blocksCreate(RedisModule_LoadUnsigned(io));
}

static void blocksDigest(RedisModuleDigest *digest, void *value) {
    Blocks *b = value;
    for (size_t i = 0; i < b->count; i++) RedisModule_DigestAddLongLong(digest, *b->blocks[i]);
    RedisModule_DigestEndSequence(digest);
}

/* A large effort makes the server defragment the value late, with a cursor. */
static size_t blocksEffort(RedisModuleString *key, const void *value) {
    REDISMODULE_NOT_USED(key);
    return ((const Blocks *)value)->count;
}

static void *relocated(RedisModuleDefragCtx *ctx, void *ptr) {
    void *moved = RedisModule_DefragAlloc(ctx, ptr);
    return moved ? moved : ptr;
}

static int blocksDefrag(RedisModuleDefragCtx *ctx, RedisModuleString *key, void **value) {
    REDISMODULE_NOT_USED(key);
    unsigned long next = 0;
    RedisModule_DefragCursorGet(ctx, &next);

    Blocks *b = *value;
    if (next == 0) {
        *value = b = relocated(ctx, b);
        b->blocks = relocated(ctx, b->blocks);
    }
    while (next < b->count) {
        b->blocks[next] = relocated(ctx, b->blocks[next]);
        if (++next % 64 == 0 && RedisModule_DefragShouldStop(ctx)) {
            RedisModule_DefragCursorSet(ctx, next);
            return 1;
        }
    }
    return 0;
}

static int create(RedisModuleCtx *ctx, RedisModuleString **argv, int argc, RedisModuleType *type) {
    long long count;
    if (argc != 3) return RedisModule_WrongArity(ctx);
    if (RedisModule_StringToLongLong(argv[2], &count) != REDISMODULE_OK || count < 1)
        return RedisModule_ReplyWithError(ctx, "ERR count must be positive");

    RedisModuleKey *key = RedisModule_OpenKey(ctx, argv[1], REDISMODULE_WRITE);
    RedisModule_ModuleTypeSetValue(key, type, blocksCreate(count));
    RedisModule_CloseKey(key);
    return RedisModule_ReplyWithSimpleString(ctx, "OK");
}

static int movableCommand(RedisModuleCtx *ctx, RedisModuleString **argv, int argc) {
    return create(ctx, argv, argc, MovableType);
}

static int fixedCommand(RedisModuleCtx *ctx, RedisModuleString **argv, int argc) {
    return create(ctx, argv, argc, FixedType);
}

static int callCommand(RedisModuleCtx *ctx, RedisModuleString **argv, int argc) {
    if (argc < 2) return RedisModule_WrongArity(ctx);
    RedisModule_AutoMemory(ctx);
    const char *name = RedisModule_StringPtrLen(argv[1], NULL);
    return RedisModule_ReplyWithCallReply(ctx, RedisModule_Call(ctx, name, "Ev", argv + 2, (size_t)argc - 2));
}

int RedisModule_OnLoad(RedisModuleCtx *ctx, RedisModuleString **argv, int argc) {
    REDISMODULE_NOT_USED(argv);
    REDISMODULE_NOT_USED(argc);
    if (RedisModule_Init(ctx, "blocks", 1, REDISMODULE_APIVER_1) != REDISMODULE_OK) return REDISMODULE_ERR;

    RedisModuleTypeMethods methods = {
        .version = REDISMODULE_TYPE_METHOD_VERSION,
        .rdb_load = blocksLoad,
        .rdb_save = blocksSave,
        .digest = blocksDigest,
        .free = blocksFree,
        .free_effort = blocksEffort,
    };
    FixedType = RedisModule_CreateDataType(ctx, "blk-fixed", 0, &methods);
    methods.defrag = blocksDefrag;
    MovableType = RedisModule_CreateDataType(ctx, "blk-moves", 0, &methods);

    if (!FixedType || !MovableType ||
        RedisModule_CreateCommand(ctx, "blocks.movable", movableCommand, "write", 1, 1, 1) != REDISMODULE_OK ||
        RedisModule_CreateCommand(ctx, "blocks.fixed", fixedCommand, "write", 1, 1, 1) != REDISMODULE_OK ||
        RedisModule_CreateCommand(ctx, "blocks.call", callCommand, "", 0, 0, 0) != REDISMODULE_OK)
        return REDISMODULE_ERR;
    return REDISMODULE_OK;
}
