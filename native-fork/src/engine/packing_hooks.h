/* What the engine's own files call where a value may be packed. See engine/packed_values.h. */

#ifndef NUMA_ENGINE_PACKING_HOOKS_H
#define NUMA_ENGINE_PACKING_HOOKS_H

#define NUMA_ENCODING_PACKED 15

static inline int numaIsPacked(const robj *val) {
    return numaUnlikely(val->encoding == NUMA_ENCODING_PACKED);
}

int numaEncodingOf(const robj *val);             /* As stock would report it. */
NUMA_OUT_OF_LINE void numaFreePacked(robj *val); /* Its contents. Any thread may call this one. */

/* ---- Readers that do not look their key up ---- */

extern robj *numa_plain_copy;           /* The latest, or NULL. */
robj *numaMakePlainCopy(robj *packed);
void numaFreePlainCopy(robj *copy);

static inline void numaEndPlainScope(robj *const *copy) {
    if (*copy) numaFreePlainCopy(*copy);
}

/* Until the end of the enclosing block, 'val' is a plain copy if it was packed. The stored value is not written to. */
#define NUMA_PLAIN_SCOPE(val) \
    robj *numa_copy __attribute__((cleanup(numaEndPlainScope), unused)) = \
        (val) && numaIsPacked(val) ? ((val) = numaMakePlainCopy(val)) : NULL

/* ---- Commands and modules ---- */

extern client *numa_running_client;     /* That of the innermost command, or NULL. */
extern size_t numa_loans;               /* Values that are unpacked for that command alone. */
NUMA_OUT_OF_LINE void numaEndLoans(void);
NUMA_OUT_OF_LINE void numaKeepLoans(void);

/* A module is opening the key. 'val' is NULL if there is none. */
void numaUnpackForModule(numaDb *db, const robj *name, robj *val);

void numaKeysWereFlushed(void);

#endif
