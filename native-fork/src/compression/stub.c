#include "memory/alloc.h"
#include "compression/dictionaries.h"
#include "compression/stub.h"
#include "zmalloc.h"

typedef struct __attribute__((packed)) place {
    numaStored stored;
    char is_frame;
} place;

#define STUB_BYTES (sizeof(numaRecord) + sizeof(place))
#define SLOT_BYTES 8

_Static_assert(ZSTD_COMPRESSBOUND(NUMA_MAX_PLAIN_LENGTH) <= NUMA_MAX_STORED_BYTES, "the store must take any value");

static numaCounter stubs, held_bytes;

static const place *placeOf(const numaRecord *stub) {
    return (const place *)stub->frame;
}

numaStored numaStoredOf(const numaRecord *stub) {
    return placeOf(stub)->stored;
}

static void count(const numaRecord *stub, int sign) {
    long long held = numaHeldBytesOf(stub);
    numaCounterAdd(&stubs, sign);
    numaCounterAdd(&held_bytes, sign * held);
    numaCountDictionaryUse(stub->dictionary, sign);
}

static numaRecord *makeStub(numaRecord header, const void *bytes, size_t length, int is_frame) {
    numaStored stored;
    if (!length || !numaStore(bytes, length, &stored)) return NULL;
    numaRecord *stub = zmalloc(STUB_BYTES);
    *stub = header;
    stub->frame_bytes = 0;
    memcpy(stub->frame, &(place){stored, is_frame}, sizeof(place));
    count(stub, 1);
    return stub;
}

numaRecord *numaMakeStub(const numaPlain *plain) {
    return makeStub(numaHeaderFor(plain), plain->bytes, plain->length, 0);
}

numaRecord *numaMakeStubOfRecord(const numaRecord *record) {
    return makeStub(*record, record->frame, record->frame_bytes, 1);
}

void *numaOpenStub(const numaRecord *stub, void *(*allocate)(size_t length), const char **failure) {
    numaRead *read = numaBeginRead(numaStoredOf(stub), 0);
    void *plain = NULL;
    if (!(*failure = numaAwaitRead(read, 0))) {
        size_t length;
        const void *bytes = numaBytesRead(read, &length);
        plain = placeOf(stub)->is_frame ? numaOpenFrame(bytes, length, stub->dictionary, allocate) : memcpy(allocate(length), bytes, length);
    }
    numaEndRead(read);
    return plain;
}

void numaFreeStub(numaRecord *stub) {
    count(stub, -1);
    numaDeleteStored(numaStoredOf(stub));
    zfree(stub);
}

numaRecordTotals numaTotalOfStubs(void) {
    long long count = numaCounterGet(&stubs);
    return (numaRecordTotals){count, count * (long long)(numaUsableSize(STUB_BYTES) + SLOT_BYTES), numaCounterGet(&held_bytes)};
}

long long numaBytesSavedByStubs(void) {
    numaRecordTotals totals = numaTotalOfStubs();
    return max(totals.held_bytes - totals.bytes, 0);
}
