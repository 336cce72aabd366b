"""Keeping an archive of live feeds, for `leaveby record` and `leaveby serve`."""
