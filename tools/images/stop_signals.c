#include "tools/images/stop_signals.h"

#include "tapecore/base/alloc.h"

void stop_signals_hold(sigset_t *held)
{
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP};
    struct sigaction action;
    sigemptyset(held);
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        if (sigaction(signals[i], NULL, &action) == 0 && action.sa_handler != SIG_IGN)
            sigaddset(held, signals[i]);
    pthread_sigmask(SIG_BLOCK, held, NULL);
}

bool stop_signal_waits(const sigset_t *held)
{
    sigset_t pending;
    return sigpending(&pending) == 0 && sigandset(&pending, &pending, held) == 0 && !sigisemptyset(&pending);
}

void stop_signals_release(const sigset_t *held)
{
    pthread_sigmask(SIG_UNBLOCK, held, NULL);
}
