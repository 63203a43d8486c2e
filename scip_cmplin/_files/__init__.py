"""Every file that the command reads or writes. Each failure is a `FileError` of one line."""
