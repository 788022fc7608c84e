/* A module for tests that holds on to keys, from every kind of callback.
 *
 *   HOLDER.FROM context node: do the work below when next called in that context. Loading
 *       the module with the argument 'node' does it at once.
 *   HOLDER.OPEN key: keep a handle on the key, from now on.
 *   HOLDER.SET field value: write to a hash through that handle.
 *   HOLDER.CLOSE
 *
 * The work is to write to the hash "open" through a handle, and to the string "closed" through a
 * pointer that outlives its handle. Between writes it gives the server reason and chance to move
 * both to 'node'. At the end it sets "done". */

#include "redismodule.h"
#include <pthread.h>
#include <string.h>
#include <unistd.h>

#define WRITES 100

static RedisModuleCtx *detached;
static RedisModuleKey *kept;
static char awaited[32];
static long long node;
static int pipe_ends[2];

#define CALL(ctx, ...) RedisModule_FreeCallReply(RedisModule_Call(ctx, __VA_ARGS__))

static RedisModuleKey *openNamed(RedisModuleCtx *ctx, const char *text) {
    RedisModuleString *name = RedisModule_CreateString(NULL, text, strlen(text));
    RedisModuleKey *key = RedisModule_OpenKey(ctx, name, REDISMODULE_READ | REDISMODULE_WRITE);
    RedisModule_FreeString(NULL, name);
    return key;
}

static void work(RedisModuleCtx *ctx, int yields) {
    static char ballast[16 * 1024];
    size_t length;
    RedisModuleKey *hash = openNamed(ctx, "open"), *string = openNamed(ctx, "closed");
    RedisModule_StringTruncate(string, WRITES);
    char *bytes = RedisModule_StringDMA(string, &length, REDISMODULE_WRITE);
    RedisModule_CloseKey(string);

    for (long long i = 0; i < WRITES; i++) {
        RedisModuleString *number = RedisModule_CreateStringFromLongLong(NULL, i);
        RedisModule_HashSet(hash, REDISMODULE_HASH_NONE, number, number, NULL);
        RedisModule_FreeString(NULL, number);
        bytes[i] = 'x';
        if (i == WRITES / 2) {
            CALL(ctx, "NUMA.BIND", "cl", "open", node);
            CALL(ctx, "NUMA.BIND", "cl", "closed", node);
        }
        CALL(ctx, "RPUSH", "cb", "ballast", ballast, sizeof(ballast));
        if (!yields) continue;
        usleep(1000);
        RedisModule_Yield(ctx, REDISMODULE_YIELD_FLAG_NONE, NULL);
    }
    RedisModule_CloseKey(hash);
    CALL(ctx, "SET", "cc", "done", "yes");
}

static int isAwaited(const char *context) {
    return !strcmp(awaited, context);
}

static void workIf(const char *context, RedisModuleCtx *ctx) {
    if (!isAwaited(context)) return;
    awaited[0] = '\0';
    work(ctx, strstr(context, "yielding") != NULL);
}

/* ---- The contexts ---- */

static void onTimer(RedisModuleCtx *ctx, void *data) {
    workIf("timer", ctx);
    workIf("yielding-timer", ctx);
}

static void onOneShot(void *data) {
    workIf("one-shot", detached);
}

static void onWritable(int fd, void *data, int mask) {
    RedisModule_EventLoopDel(fd, mask);
    workIf("descriptor", detached);
}

static void *inThread(void *data) {
    RedisModule_ThreadSafeContextLock(detached);
    workIf("thread", detached);
    workIf("yielding-thread", detached);
    RedisModule_ThreadSafeContextUnlock(detached);
    return NULL;
}

static int onReply(RedisModuleCtx *ctx, RedisModuleString **argv, int argc) {
    workIf("reply", ctx);
    return RedisModule_ReplyWithSimpleString(ctx, "OK");
}

static int onTimeout(RedisModuleCtx *ctx, RedisModuleString **argv, int argc) {
    workIf("timeout", ctx);
    RedisModule_UnblockClient(RedisModule_GetBlockedClientHandle(ctx), NULL);
    return RedisModule_ReplyWithSimpleString(ctx, "OK");
}

static void onFreeData(RedisModuleCtx *ctx, void *data) {
    workIf("free-data", detached);
}

static void onScannedKey(RedisModuleCtx *ctx, RedisModuleString *name, RedisModuleKey *key, void *data) {
    workIf("scan", ctx);
}

static void onCommand(RedisModuleCommandFilterCtx *filter) {
    workIf("filter", detached);
}

static void onInfo(RedisModuleInfoCtx *info, int for_crash_report) {
    workIf("info", detached);
}

static int getSetting(const char *name, void *data) {
    return 0;
}

static int setSetting(const char *name, int value, void *data, RedisModuleString **error) {
    workIf("config", detached);
    return REDISMODULE_OK;
}

static void onForkDone(int code, int signal, void *data) {
    workIf("fork-done", detached);
}

static void onServerEvent(RedisModuleCtx *ctx, RedisModuleEvent event, uint64_t subevent, void *data) {
    if (event.id == REDISMODULE_EVENT_CRON_LOOP) workIf("cron", ctx);
    else if (event.id == REDISMODULE_EVENT_EVENTLOOP) workIf("before-sleep", ctx);
    else if (event.id == REDISMODULE_EVENT_CLIENT_CHANGE) workIf("client-change", ctx);
    else workIf("key-event", ctx);
}

#ifdef REDISMODULE_SUBEVENT_KEY_DELETED
static void afterNotification(RedisModuleCtx *ctx, void *data) {
    workIf("post-notification", ctx);
}
#endif

static int onNotification(RedisModuleCtx *ctx, int type, const char *event, RedisModuleString *name) {
    workIf("notification", ctx);
#ifdef REDISMODULE_SUBEVENT_KEY_DELETED
    if (isAwaited("post-notification")) RedisModule_AddPostNotificationJob(ctx, afterNotification, NULL, NULL);
#endif
    return REDISMODULE_OK;
}

/* ---- Commands ---- */

static int fromCommand(RedisModuleCtx *ctx, RedisModuleString **argv, int argc) {
    if (argc != 3 || RedisModule_StringToLongLong(argv[2], &node)) return RedisModule_WrongArity(ctx);
    strncpy(awaited, RedisModule_StringPtrLen(argv[1], NULL), sizeof(awaited) - 1);

    if (isAwaited("reply") || isAwaited("free-data") || isAwaited("timeout")) {
        RedisModuleBlockedClient *blocked = RedisModule_BlockClient(ctx, onReply, onTimeout, onFreeData, isAwaited("timeout"));
        return isAwaited("timeout") ? REDISMODULE_OK : RedisModule_UnblockClient(blocked, awaited);
    }
    if (strstr(awaited, "timer")) RedisModule_CreateTimer(ctx, 0, onTimer, NULL);
    if (isAwaited("one-shot")) RedisModule_EventLoopAddOneShot(onOneShot, NULL);
    if (isAwaited("descriptor")) RedisModule_EventLoopAdd(pipe_ends[1], REDISMODULE_EVENTLOOP_WRITABLE, onWritable, NULL);
    if (isAwaited("fork-done") && RedisModule_Fork(onForkDone, NULL) == 0) RedisModule_ExitFromChild(0);
    pthread_t thread;
    if (strstr(awaited, "thread") && !pthread_create(&thread, NULL, inThread, NULL)) pthread_detach(thread);
    if (isAwaited("scan")) {
        RedisModuleScanCursor *cursor = RedisModule_ScanCursorCreate();
        while (RedisModule_Scan(ctx, cursor, onScannedKey, NULL)) continue;
        RedisModule_ScanCursorDestroy(cursor);
    }
    workIf("command", ctx);
    workIf("yielding-command", ctx);
    return RedisModule_ReplyWithSimpleString(ctx, "OK");
}

static int openCommand(RedisModuleCtx *ctx, RedisModuleString **argv, int argc) {
    if (argc != 2) return RedisModule_WrongArity(ctx);
    kept = openNamed(detached, RedisModule_StringPtrLen(argv[1], NULL));
    return RedisModule_ReplyWithSimpleString(ctx, "OK");
}

static int setCommand(RedisModuleCtx *ctx, RedisModuleString **argv, int argc) {
    if (argc != 3) return RedisModule_WrongArity(ctx);
    return RedisModule_ReplyWithLongLong(ctx, RedisModule_HashSet(kept, REDISMODULE_HASH_NONE, argv[1], argv[2], NULL));
}

static int closeCommand(RedisModuleCtx *ctx, RedisModuleString **argv, int argc) {
    RedisModule_CloseKey(kept);
    kept = NULL;
    return RedisModule_ReplyWithSimpleString(ctx, "OK");
}

int RedisModule_OnLoad(RedisModuleCtx *ctx, RedisModuleString **argv, int argc) {
    if (RedisModule_Init(ctx, "holder", 1, REDISMODULE_APIVER_1) || pipe(pipe_ends)) return REDISMODULE_ERR;
    detached = RedisModule_GetDetachedThreadSafeContext(ctx);
    if (argc && !RedisModule_StringToLongLong(argv[0], &node)) work(ctx, 0);

#ifdef REDISMODULE_SUBEVENT_KEY_DELETED
    if (RedisModule_SubscribeToServerEvent(ctx, RedisModuleEvent_Key, onServerEvent)) return REDISMODULE_ERR;
#endif
    return !RedisModule_RegisterCommandFilter(ctx, onCommand, 0) ||
           RedisModule_RegisterInfoFunc(ctx, onInfo) ||
           RedisModule_RegisterBoolConfig(ctx, "setting", 0, REDISMODULE_CONFIG_DEFAULT, getSetting, setSetting, NULL, NULL) ||
           RedisModule_LoadConfigs(ctx) ||
           RedisModule_SubscribeToKeyspaceEvents(ctx, REDISMODULE_NOTIFY_GENERIC, onNotification) ||
           RedisModule_SubscribeToServerEvent(ctx, RedisModuleEvent_CronLoop, onServerEvent) ||
           RedisModule_SubscribeToServerEvent(ctx, RedisModuleEvent_EventLoop, onServerEvent) ||
           RedisModule_SubscribeToServerEvent(ctx, RedisModuleEvent_ClientChange, onServerEvent) ||
           RedisModule_CreateCommand(ctx, "holder.from", fromCommand, "write", 0, 0, 0) ||
           RedisModule_CreateCommand(ctx, "holder.open", openCommand, "write", 1, 1, 1) ||
           RedisModule_CreateCommand(ctx, "holder.set", setCommand, "write", 0, 0, 0) ||
           RedisModule_CreateCommand(ctx, "holder.close", closeCommand, "write", 0, 0, 0);
}
