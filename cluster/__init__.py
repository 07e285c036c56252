"""Runs dnacomp's stages in Ray actors.

The coordinator (`executor`) never imports Ray. It starts a child, the *driver*, which is the one
process that talks to the cluster and schedules the *workers*. Ray reads its settings once a process,
takes over signal handlers, allows one session, and exits when it loses the head. In a child, none of
that touches the caller, and a cluster that hangs can be given up on.
"""
