/* Lets a command clear up before SIGINT, SIGTERM or SIGHUP ends it. A signal that is ignored stays ignored. */
#ifndef TOOLS_IMAGES_STOP_SIGNALS_H
#define TOOLS_IMAGES_STOP_SIGNALS_H

#include <signal.h>
#include <stdbool.h>

void stop_signals_hold(sigset_t *held);
bool stop_signal_waits(const sigset_t *held);

/* A signal that was waiting ends the process here. */
void stop_signals_release(const sigset_t *held);

#endif
