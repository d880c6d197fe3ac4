"""The signals on which a node saves its profile and leaves."""

import signal

# Under `nohup`, a closed terminal must go on being ignored.
_HANGUP = () if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN else (signal.SIGHUP,)
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, *_HANGUP)
