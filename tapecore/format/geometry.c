#include "tapecore/format/geometry.h"

#include "tapecore/base/alloc.h"
#include "tapecore/format/servo.h"
#include "tapecore/format/types.h"

#include <math.h>

#define HUB_NM 44e6

static double pitch_um(const struct tape_type *type)
{
    double positions = (double)type->capacity_bytes / (double)shape_of(type, TAPE_RLL17).stream_bytes;
    return type->length_m * 1e6 * type->wraps / positions;
}

struct geometry geometry_for_length(const struct tape_type *type, uint64_t length_um)
{
    return (struct geometry){.type = type,
                             .length_um = length_um,
                             .positions = (uint64_t)llround((double)length_um * type->wraps / pitch_um(type)),
                             .pitch_m = pitch_um(type) / 1e6};
}

uint64_t length_for_capacity(const struct tape_type *type, uint64_t capacity_bytes)
{
    uint64_t positions = capacity_bytes / shape_of(type, TAPE_RLL17).stream_bytes;
    return (uint64_t)llround((double)positions * pitch_um(type) / type->wraps);
}

bool length_is_possible(const struct tape_type *type, uint64_t length_um)
{
    return length_um >= length_for_capacity(type, tape_min_capacity(type)) / 2 &&
           length_um <= 2 * length_for_capacity(type, TAPE_MAX_CAPACITY);
}

/* Seen from the side, the tape is a ring whose area is its length times its thickness. */
uint64_t reel_diameter_nm(uint64_t length_um, unsigned thickness_nm)
{
    return (uint64_t)llround(sqrt(HUB_NM * HUB_NM + 4 * ((double)length_um * 1e3) * thickness_nm / M_PI));
}

uint64_t length_from_reel(uint64_t diameter_nm, unsigned thickness_nm)
{
    double diameter = (double)diameter_nm;
    double length_um = M_PI * (diameter * diameter - HUB_NM * HUB_NM) / (4e3 * thickness_nm);
    return length_um > 0 && length_um < 1e18 ? (uint64_t)llround(length_um) : 0;
}

struct tape_place geometry_place(const struct geometry *geometry, uint64_t position)
{
    unsigned wraps = geometry->type->wraps;
    double path = (double)MIN(position, geometry->positions) * wraps / (double)geometry->positions;
    struct tape_place place = {.wrap = MIN((unsigned)path, wraps - 1)};
    double along = path - place.wrap;
    place.band = place.wrap / DIVIDE_UP(wraps, DATA_BANDS);
    place.backward = place.wrap % 2;
    place.metres = (place.backward ? 1 - along : along) * (double)geometry->length_um / 1e6;
    place.lpos = (uint32_t)(place.metres / SERVO_WORD_M);
    return place;
}

uint64_t geometry_half_wrap(const struct geometry *geometry)
{
    return DIVIDE_UP(geometry->positions, 2 * (uint64_t)geometry->type->wraps);
}
