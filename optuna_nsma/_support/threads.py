"""Whether process-wide settings can be changed and put back without a race."""

import threading


def is_only_worker() -> bool:
    """No objective can be running in another thread. Optuna's heartbeat has a thread too."""
    others = set(threading.enumerate()) - {threading.main_thread()}
    return threading.current_thread() is threading.main_thread() and all(
        thread.daemon or "_record_heartbeat" in thread.name for thread in others
    )
