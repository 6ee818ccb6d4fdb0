/* The servo track, written when the tape is made. Each LPOS word has 36 frames of one bit: a sync mark, six digits of
 * position, and one symbol of the manufacturer's data, which spells the media identifier over and over. */
#ifndef TAPECORE_FORMAT_SERVO_H
#define TAPECORE_FORMAT_SERVO_H

#include "tapecore/inspect.h"

#define SERVO_WORD_M 0.0072
#define SERVO_MESSAGE_WORDS 18

uint64_t servo_encode(uint64_t media_id, uint32_t lpos);
struct tape_servo_word servo_decode(uint64_t frames);

/* Five servo bands flank the four data bands. `spoiled` has a bit for each that gives no words, from the top down. */
#define ALL_SERVO_BANDS ((1U << TAPE_SERVO_BANDS) - 1)

/* The upper of a data band's two servo bands. */
unsigned servo_band_above(unsigned data_band);

/* Reads the word that passes the head on each side of a data band, when the tape is at `lpos`. Returns how many of the
 * two are words, and unless that is 0, sets `found` to the position that they spell. */
unsigned servo_follow(uint64_t media_id, unsigned spoiled, unsigned data_band, uint32_t lpos, uint32_t *found);

/* Reads the identifier from consecutive words, wherever in the message they start. */
uint64_t servo_media_id(const uint64_t frames[SERVO_MESSAGE_WORDS]);

/* A new media identifier, whose upper half declares whether the tape is write-once. */
uint64_t servo_new_media_id(bool write_once);

/* False also for a write-once tape that was made before identifiers said so. */
bool servo_declares_write_once(uint64_t media_id);

#endif
