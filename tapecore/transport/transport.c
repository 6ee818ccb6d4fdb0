#include "tapecore/transport/transport.h"

#include "tapecore/base/alloc.h"
#include "tapecore/format/directory.h"
#include "tapecore/format/servo.h"
#include "tapecore/format/types.h"

#include <math.h>

#define REPOSITION_S 2.5
#define TURN_S 1.5
#define BAND_CHANGE_S 2.0
#define BRUSH_S 3.0
#define BRUSH_EVERY_M 200e3
#define BRUSH_EVERY_UNTHREADS 25

/* Stepping the head to a wrap and reading one separator. */
#define DIRECTORY_WRAP_S 0.25

/* At the lowest streaming speed: the run to the system area, and each of two that measure the reels. */
#define SYSTEM_AREA_RUN_S 4.0
#define MEASURING_RUN_S 5.0

/* How quickly the tape speed pulls the buffer back to half full. */
#define SPEED_RESPONSE_S 2.0

void transport_wait(struct transport *transport, double seconds)
{
    transport->log->seconds += seconds;
}

void transport_brush(struct transport *transport)
{
    transport->head->debris_tracks = transport->head->unthreads_since_brush = 0;
    transport->head->metres_since_brush = 0;
    transport->log->brushings++;
    transport_wait(transport, BRUSH_S);
}

static void pull(struct transport *transport, double metres, double seconds)
{
    transport->log->metres += metres;
    transport->head->metres_since_brush += metres;
    transport_wait(transport, seconds);
    if (transport->head->metres_since_brush >= BRUSH_EVERY_M)
        transport_brush(transport);
}

static double data_set_mb(const struct transport *transport)
{
    return (double)shape_of(transport->geometry->type, TAPE_RLL17).stream_bytes / 1e6;
}

double transport_m_per_s(const struct transport *transport)
{
    double rate = transport->mb_per_s > 0 ? transport->mb_per_s : transport->geometry->type->max_mb_per_s;
    return rate / data_set_mb(transport) * transport->geometry->pitch_m;
}

/* Moves along the path by `count` positions, over `length` data sets' worth of tape. */
static void advance(struct transport *transport, uint64_t count, double length, double mb_per_s)
{
    struct tape_place from = geometry_place(transport->geometry, transport->log->position);
    transport->log->position += count;
    struct tape_place to = geometry_place(transport->geometry, transport->log->position);
    transport->log->wrap_turns += to.wrap - from.wrap;
    pull(transport, length * transport->geometry->pitch_m,
         length * data_set_mb(transport) / mb_per_s + (to.wrap - from.wrap) * TURN_S +
             (to.band - from.band) * BAND_CHANGE_S);
}

/* The directory gives the place of every so many data sets. The drive searches to the last of those before the
 * target, and reads its way from there. */
void transport_seek(struct transport *transport, uint64_t position)
{
    const struct geometry *geometry = transport->geometry;
    uint64_t here = transport->log->position, half_wrap = geometry_half_wrap(geometry);
    uint64_t grain = transport->head->coarse_directory ? half_wrap : MIN(DIRECTORY_LEAF, half_wrap);
    uint64_t landing = position / grain * grain;
    if (position < here || landing > here + grain) {
        struct tape_place from = geometry_place(geometry, here), to = geometry_place(geometry, landing);
        double metres = fabs(to.metres - from.metres);
        /* The head changes band while the tape moves. */
        pull(transport, metres,
             TURN_S + fmax(metres / geometry->type->search_m_per_s, from.band != to.band ? BAND_CHANGE_S : 0));
        transport->log->locates++;
        transport->log->position = landing;
        transport->streaming = false;
    }
    if (position != transport->log->position)
        advance(transport, position - transport->log->position, (double)(position - transport->log->position),
                geometry->type->max_mb_per_s);
}

void transport_creep(struct transport *transport, double part, uint64_t steps)
{
    advance(transport, steps, part, transport->geometry->type->max_mb_per_s);
}

void transport_reposition(struct transport *transport)
{
    transport->log->repositions++;
    transport->streaming = false;
    transport_wait(transport, REPOSITION_S);
}

void transport_transfer(struct transport *transport, double stretch, uint64_t steps, double ratio)
{
    const struct tape_type *type = transport->geometry->type;
    double host = transport->head->host_mb_per_s / ratio, half = type->buffer_mb / 2, size = data_set_mb(transport);
    if (host <= 0) {
        transport->mb_per_s = type->max_mb_per_s;
        advance(transport, steps, stretch, transport->mb_per_s);
        return;
    }
    if (transport->streaming && transport->buffered_mb < size) {
        transport_reposition(transport);
        transport->buffered_mb += host * REPOSITION_S;
    }
    if (!transport->streaming && transport->buffered_mb < half) {
        transport_wait(transport, (half - transport->buffered_mb) / host);
        transport->buffered_mb = half;
    }
    transport->streaming = true;
    double wanted = host + (transport->buffered_mb - half) / SPEED_RESPONSE_S;
    transport->mb_per_s = fmin(fmax(wanted, type->min_mb_per_s), type->max_mb_per_s);
    double before = transport->log->seconds;
    advance(transport, steps, stretch, transport->mb_per_s);
    transport->buffered_mb =
        fmin(transport->buffered_mb - size + host * (transport->log->seconds - before), type->buffer_mb);
}

static void go_to_beginning_and_back(struct transport *transport)
{
    double metres = 2 * geometry_place(transport->geometry, transport->log->position).metres;
    pull(transport, metres, metres / transport->geometry->type->search_m_per_s);
    transport->streaming = false;
}

void transport_calibrate(struct transport *transport)
{
    transport->log->calibrations++;
    go_to_beginning_and_back(transport);
    transport_wait(transport, CALIBRATION_S);
}

void transport_rechuck(struct transport *transport)
{
    transport->log->rechucks++;
    go_to_beginning_and_back(transport);
    transport_brush(transport);
    transport_wait(transport, RECHUCK_S - BRUSH_S);
}

void transport_read_directory(struct transport *transport, unsigned wraps)
{
    if (!transport->head->coarse_directory)
        transport_wait(transport, wraps * DIRECTORY_WRAP_S);
}

static void run_slowly_and_back(struct transport *transport, double seconds)
{
    const struct geometry *geometry = transport->geometry;
    double metres = seconds * geometry->type->min_mb_per_s / data_set_mb(transport) * geometry->pitch_m;
    pull(transport, 2 * metres, seconds + TURN_S + metres / geometry->type->search_m_per_s);
}

void transport_seek_system_area(struct transport *transport)
{
    run_slowly_and_back(transport, SYSTEM_AREA_RUN_S);
}

void transport_measure_reels(struct transport *transport)
{
    run_slowly_and_back(transport, 2 * MEASURING_RUN_S);
}

void transport_scan(struct transport *transport, uint64_t position, uint64_t count)
{
    transport_seek(transport, position);
    advance(transport, count, (double)count, transport->geometry->type->max_mb_per_s);
    transport_reposition(transport);
}

unsigned transport_follow_servo(const struct transport *transport, uint64_t position, uint32_t *lpos)
{
    struct tape_place place = geometry_place(transport->geometry, position);
    return servo_follow(transport->media_id, transport->spoiled_servo_bands, place.band, place.lpos, lpos);
}

void transport_unload(struct transport *transport, uint64_t position)
{
    transport_seek(transport, position);
    transport_wait(transport, transport->geometry->type->unload_s);
    if (++transport->head->unthreads_since_brush >= BRUSH_EVERY_UNTHREADS)
        transport_brush(transport);
}
