"""Samples as they happen: from stdin, a serial port, a microphone, or a file that is replayed."""
