"""Sending an archive by mail: the body, MIME and SMTP."""
