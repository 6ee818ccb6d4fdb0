#include "tapecore/transport/transport.h"

#include "tapecore/base/alloc.h"
#include "tapecore/format/directory.h"
#include "tapecore/format/types.h"

#include <errno.h>
#include <math.h>
#include <time.h>

#define REPOSITION_S 2.5
#define TURN_S 1.5
#define BAND_CHANGE_S 2.0
#define BRUSH_S 3.0
#define BRUSH_EVERY_M 200e3
#define BRUSH_EVERY_UNTHREADS 25

/* How quickly the tape speed pulls the buffer back to half full. */
#define SPEED_RESPONSE_S 2.0

void mechanism_wait(struct mechanism *mechanism, double seconds)
{
    mechanism->log->seconds += seconds;
    mechanism->owed_s += seconds * mechanism->pace;
    if (mechanism->owed_s < 0.005)
        return;
    double whole = floor(mechanism->owed_s);
    struct timespec left = {(time_t)whole, (long)((mechanism->owed_s - whole) * 1e9)};
    while (nanosleep(&left, &left) && errno == EINTR)
        continue;
    mechanism->owed_s = 0;
}

void mechanism_brush(struct mechanism *mechanism)
{
    mechanism->head->debris_tracks = mechanism->head->unthreads_since_brush = 0;
    mechanism->head->metres_since_brush = 0;
    mechanism->log->brushings++;
    mechanism_wait(mechanism, BRUSH_S);
}

static void pull(struct mechanism *mechanism, double metres, double seconds)
{
    mechanism->log->metres += metres;
    mechanism->head->metres_since_brush += metres;
    mechanism_wait(mechanism, seconds);
    if (mechanism->head->metres_since_brush >= BRUSH_EVERY_M)
        mechanism_brush(mechanism);
}

static double data_set_mb(const struct mechanism *mechanism)
{
    return (double)shape_of(mechanism->geometry->type, TAPE_RLL17).stream_bytes / 1e6;
}

double mechanism_m_per_s(const struct mechanism *mechanism)
{
    double rate = mechanism->mb_per_s > 0 ? mechanism->mb_per_s : mechanism->geometry->type->max_mb_per_s;
    return rate / data_set_mb(mechanism) * mechanism->geometry->pitch_m;
}

/* Moves along the path over `count` data sets. */
static void advance(struct mechanism *mechanism, uint64_t count, double stretch, double mb_per_s)
{
    struct tape_place from = geometry_place(mechanism->geometry, mechanism->log->position);
    mechanism->log->position += count;
    struct tape_place to = geometry_place(mechanism->geometry, mechanism->log->position);
    mechanism->log->wrap_turns += to.wrap - from.wrap;
    double length = (double)count * stretch;
    pull(mechanism, length * mechanism->geometry->pitch_m,
         length * data_set_mb(mechanism) / mb_per_s + (to.wrap - from.wrap) * TURN_S +
             (to.band - from.band) * BAND_CHANGE_S);
}

/* The directory gives the place of every so many data sets. The drive searches to the last of those before the
 * target, and reads its way from there. */
void mechanism_seek(struct mechanism *mechanism, uint64_t position)
{
    const struct geometry *geometry = mechanism->geometry;
    uint64_t here = mechanism->log->position, half_wrap = geometry_half_wrap(geometry);
    uint64_t grain = mechanism->head->coarse_directory ? half_wrap : MIN(DIRECTORY_LEAF, half_wrap);
    uint64_t landing = position / grain * grain;
    if (position < here || landing > here + grain) {
        struct tape_place from = geometry_place(geometry, here), to = geometry_place(geometry, landing);
        double metres = fabs(to.metres - from.metres);
        /* The head changes band while the tape moves. */
        pull(mechanism, metres,
             TURN_S + fmax(metres / geometry->type->search_m_per_s, from.band != to.band ? BAND_CHANGE_S : 0));
        mechanism->log->locates++;
        mechanism->log->position = landing;
        mechanism->streaming = false;
    }
    if (position != mechanism->log->position)
        advance(mechanism, position - mechanism->log->position, 1, geometry->type->max_mb_per_s);
}

void mechanism_reposition(struct mechanism *mechanism)
{
    mechanism->log->repositions++;
    mechanism->streaming = false;
    mechanism_wait(mechanism, REPOSITION_S);
}

void mechanism_stream(struct mechanism *mechanism, double stretch, double ratio)
{
    const struct tape_type *type = mechanism->geometry->type;
    double host = mechanism->head->host_mb_per_s / ratio, half = type->buffer_mb / 2, size = data_set_mb(mechanism);
    if (host <= 0) {
        mechanism->mb_per_s = type->max_mb_per_s;
        advance(mechanism, 1, stretch, mechanism->mb_per_s);
        return;
    }
    if (mechanism->streaming && mechanism->buffered_mb < size) {
        mechanism_reposition(mechanism);
        mechanism->buffered_mb += host * REPOSITION_S;
    }
    if (!mechanism->streaming && mechanism->buffered_mb < half) {
        mechanism_wait(mechanism, (half - mechanism->buffered_mb) / host);
        mechanism->buffered_mb = half;
    }
    mechanism->streaming = true;
    double wanted = host + (mechanism->buffered_mb - half) / SPEED_RESPONSE_S;
    mechanism->mb_per_s = fmin(fmax(wanted, type->min_mb_per_s), type->max_mb_per_s);
    double before = mechanism->log->seconds;
    advance(mechanism, 1, stretch, mechanism->mb_per_s);
    mechanism->buffered_mb =
        fmin(mechanism->buffered_mb - size + host * (mechanism->log->seconds - before), type->buffer_mb);
}

void mechanism_rechuck(struct mechanism *mechanism)
{
    mechanism->log->rechucks++;
    mechanism->streaming = false;
    mechanism_brush(mechanism);
    mechanism_wait(mechanism, RECHUCK_S - BRUSH_S);
}

void mechanism_unload(struct mechanism *mechanism)
{
    mechanism_seek(mechanism, 0);
    mechanism_wait(mechanism, mechanism->geometry->type->unload_s);
    if (++mechanism->head->unthreads_since_brush >= BRUSH_EVERY_UNTHREADS)
        mechanism_brush(mechanism);
}
