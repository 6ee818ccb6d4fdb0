/* Text for people. Whatever came from an image or a user is escaped on its way out. */
#ifndef TOOLS_CLI_OUTPUT_H
#define TOOLS_CLI_OUTPUT_H

#include "tapecore/base/buffer.h"
#include "tapecore/error.h"

#include <stdio.h>

/* Appends text with a backslash escape for each backslash, control or direction character, and byte that is not UTF-8.
 */
void put_escaped(struct buffer *to, const void *bytes, size_t size);
void print_escaped(const char *text);

/* Writes the bytes as they are, unless `to` is a terminal: that gets them escaped, apart from line ends and tabs. */
bool write_data(FILE *to, const void *bytes, size_t size);

/* One line behind "reelfs: ", to standard error, or to syslog once say_to_syslog has been called. */
void say(const char *format, ...) __attribute__((format(printf, 1, 2)));
void say_to_syslog(void);

/* Says "object: message", and returns EXIT_FAILURE. */
int complain(const char *object, const struct tape_error *error);

/* Flushes standard output. Returns false once it has reported that some of it was lost. */
bool output_arrived(void);

/* Says each notice about `object`, which must outlive the notifier. */
struct tape_notifier notifier_for(const char *object);

/* Whether standard output is a terminal, and NO_COLOR is not set. */
bool use_colour(void);

/* Asks on the terminal. False if the answer is not yes, or there is no terminal. */
bool confirm(const char *question);

#endif
