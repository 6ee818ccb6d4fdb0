/* The servo track, written when the tape is made. Each LPOS word has 36 frames of one bit: a sync mark, six digits of
 * position, and one symbol of the manufacturer's data, which spells the media identifier over and over. */
#ifndef TAPECORE_FORMAT_SERVO_H
#define TAPECORE_FORMAT_SERVO_H

#include "tapecore/inspect.h"

#define SERVO_WORD_M 0.0072
#define SERVO_MESSAGE_WORDS 18

uint64_t servo_encode(uint64_t media_id, uint32_t lpos);
struct tape_servo_word servo_decode(uint64_t frames);

/* Reads the identifier from consecutive words, wherever in the message they start. */
uint64_t servo_media_id(const uint64_t frames[SERVO_MESSAGE_WORDS]);

/* A new media identifier, whose upper half declares whether the tape is write-once. */
uint64_t servo_new_media_id(bool write_once);

/* False also for a write-once tape that was made before identifiers said so. */
bool servo_declares_write_once(uint64_t media_id);

#endif
