/* Stands in for the engine's header, so that the harness builds without an engine. */
typedef uint64_t monotime;
extern monotime (*getMonotonicUs)(void);
