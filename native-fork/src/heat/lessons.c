#include "heat/lessons.h"
#include "heat/prefixes.h"

static int any_is_taught;

void numaTeach(long long kind_id, const numaLesson *lesson) {
    int count;
    numaKind *kinds = numaKinds(&count);
    for (numaKind *kind = kinds; kind < kinds + count; kind++) {
        if (kind->id != kind_id) continue;
        kind->lesson = *lesson;
        kind->is_taught = any_is_taught = 1;
    }
}

void numaForgetLessons(void) {
    int count;
    numaKind *kinds = numaKinds(&count);
    for (int i = 0; i < count; i++) kinds[i].is_taught = 0;
    any_is_taught = 0;
}

int numaLearnedScore(const numaEntry *entry, size_t bytes, int on_hit) {
    robj *val = numaEntryValue(entry);
    const numaKind *kind = any_is_taught ? numaKindOf(entry) : NULL;
    bytes = numaRankedBytes(entry, bytes);
    if (!kind || !kind->is_taught) return numaScore(numaCount(val), bytes);

    int taught = on_hit ? kind->lesson.on_hit_scores[numaHistoryOf(val)] : kind->lesson.scores[numaClassOf(val)];
    float score = taught ? taught + numaScoreOfSize(bytes) : 0;
    return score < 0 ? 0 : min((int)score, NUMA_SCORES - 1);
}
