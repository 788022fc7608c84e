/* A command that only reads gets its values on loan: each keeps its record, and has it back when the
 * command ends. So a scan or a backup packs nothing anew, and leaves DRAM as it was.
 *
 * Any other use drops the record. The value then waits in a queue until it has been left alone, so a run
 * of writes costs one packing. The queue is bounded, and once it is full the writers pack its oldest. */

#include "machine/clock.h"
#include "engine/packed_values.h"
#include "moving/unpacked.h"

#define REST_US NUMA_SECOND
#define QUEUED_SHARE 0.01           /* Of what the packed values would take, */
#define QUEUED_BYTES (1024 * 1024)  /* and at least this. */
#define LOANS_PER_PACKING 4         /* They cost about the same. */
#define RECENT_BITS 10
#define KEPT_LOANS 64

typedef struct unpackedKey {
    uint64_t hash;
    int dbid;
    uint32_t heat;                  /* Only compared: any hit changes it. */
    size_t bytes;
    monotime since;
} unpackedKey;

typedef struct loan {
    numaDb *db;
    numaEntry *entry;
    numaRecord *record;
} loan;

size_t numa_loans;
static struct { loan *each; size_t room; long long changes_before, bytes; } loans;
static struct { list keys; long long bytes; } queue;

/* ---- The queue ---- */

static long long capacity(void) {
    long long held_bytes = numaTotalOfRecords().held_bytes + numaTotalOfStubs().held_bytes;
    return numa_debug_pack_all ? 0 : max((long long)(held_bytes * QUEUED_SHARE), QUEUED_BYTES);
}

long numaUnpackedKeys(void) {
    return listLength(&queue.keys);
}

long long numaUnpackedBytes(void) {
    return queue.bytes;
}

int numaUnpackedKeysOverflow(void) {
    return queue.bytes && queue.bytes > capacity();
}

static int isHeld(const numaKey *key) {
    return numaHasOtherOwners(numaKeyValue(key)) || numaIsOpen(key);
}

static void enqueue(numaDb *db, const numaEntry *entry, size_t bytes) {
    NUMA_HOME_SCOPE();
    unpackedKey *waiting = zmalloc(sizeof(*waiting));
    *waiting = (unpackedKey){
        numaRememberKey(db, entry).hash, db->id, numaHeatBits(numaEntryValue(entry)), bytes, numaNow()};
    listAddNodeTail(&queue.keys, waiting);
    queue.bytes += waiting->bytes;
    numa_catch_up_is_due |= numaUnpackedKeysOverflow();
}

void numaPackLater(numaDb *db, const numaEntry *entry) {
    enqueue(db, entry, numaKeySize(db, entry));
}

int numaUnpackedKeyIsDue(void) {
    return listLength(&queue.keys) && numaNow() - ((unpackedKey *)listNodeValue(listFirst(&queue.keys)))->since >= REST_US;
}

int numaNextUnpackedKey(numaKey *key) {
    int must_go = numaUnpackedKeysOverflow();
    unpackedKey oldest = *(unpackedKey *)listNodeValue(listFirst(&queue.keys));
    zfree(listNodeValue(listFirst(&queue.keys)));
    listDelNode(&queue.keys, listFirst(&queue.keys));
    queue.bytes -= oldest.bytes;

    numaDb *db = numaDbById(oldest.dbid);
    if (!db || !numaFindKeyByHash(db, oldest.hash, key) || !numaKeyNode(key)->host || numaIsAtRest(key)) return 0;
    const robj *val = numaKeyValue(key);
    /* No writer can pack a value that others hold, so it takes none of the queue's room. */
    if (isHeld(key)) enqueue(db, key->entry, 0);
    else if (!must_go && numaHeatBits(val) != oldest.heat) numaPackLater(db, key->entry);
    else return 1;
    return 0;
}

void numaUnpackedKeysFollowSwap(int first, int second) {
    for (listNode *node = first == second ? NULL : listFirst(&queue.keys); node; node = node->next) {
        unpackedKey *waiting = listNodeValue(node);
        if (waiting->dbid == first || waiting->dbid == second) waiting->dbid = first + second - waiting->dbid;
    }
}

/* ---- Loans ---- */

/* Whether the record has been lent so often that keeping its value in the queue would have cost less. */
static int isLentTooOften(const numaRecord *record) {
    static struct { const numaRecord *record; long long lent_bytes_then; int times; } recent[1 << RECENT_BITS];
    __typeof__(&recent[0]) seen = &recent[(uintptr_t)record * 0x9e3779b97f4a7c15ULL >> (64 - RECENT_BITS)];
    loans.bytes += numaHeldBytesOf(record);
    if (seen->record != record || loans.bytes - seen->lent_bytes_then > capacity()) {
        seen->record = record;
        seen->lent_bytes_then = loans.bytes;
        seen->times = 0;
    }
    if (++seen->times <= LOANS_PER_PACKING) return 0;
    seen->record = NULL;
    return 1;
}

static void lend(numaDb *db, numaEntry *entry) {
    NUMA_HOME_SCOPE();
    if (!numa_loans) loans.changes_before = server.dirty;
    if (numa_loans == loans.room) loans.each = zrealloc(loans.each, sizeof(loan) * (loans.room = max(2 * loans.room, KEPT_LOANS)));
    loans.each[numa_loans++] = (loan){db, entry, numaUnpack(numaEntryValue(entry))};
}

/* SORT_RO, for one, converts what it reads. */
static void endLoans(int may_return) {
    for (const loan *each = loans.each; each < loans.each + numa_loans; each++) {
        robj *val = numaEntryValue(each->entry);
        if (may_return && numaIsEncodedAs(val, each->record) && !numaHasOtherOwners(val)) {
            numaStoreRecord(val, each->record);
        } else {
            numaDropRecord(each->record);
            numaPackLater(each->db, each->entry);
        }
    }
    numa_loans = 0;
    if (loans.room == KEPT_LOANS) return;
    zfree(loans.each);
    loans.each = NULL;
    loans.room = 0;
}

void numaEndLoans(void) {
    endLoans(server.dirty == loans.changes_before);
}

/* Before anything but the borrowing command can reach a key: another command, a module, a deletion. */
void numaKeepLoans(void) {
    if (numa_loans) endLoans(0);
}

static void unpackForGood(robj *val) {
    NUMA_SCOPE(numaArenaOf(numaRecordOf(val)));
    numaDropRecord(numaUnpack(val));
}

void numaUnpackForLookup(numaDb *db, numaEntry *entry, int flags) {
    robj *val = numaEntryValue(entry);
    numaValueUse use = numaUseOfValues();
    /* A lookup that leaves no trace only asks whether the key is there, or is a module's, which has a hook of its own. */
    if (use == NUMA_IGNORES_VALUES || (flags & LOOKUP_NOTOUCH && flags & LOOKUP_NOSTATS && flags & LOOKUP_NOEXPIRE)) return;
    if (use == NUMA_READS_VALUES && !(flags & LOOKUP_WRITE) && !isLentTooOften(numaRecordOf(val))) {
        lend(db, entry);
    } else {
        unpackForGood(val);
        numaPackLater(db, entry);
    }
}

/* The key may be on its way out of the keyspace. */
void numaUnpackForModule(numaDb *db, const robj *name, robj *val) {
    numaKeepLoans();
    if (!val || !numaIsPacked(val)) return;
    unpackForGood(val);
    numaKey key;
    if (numaFindKey(db, numaTextOf(name), &key)) numaPackLater(db, key.entry);
}
