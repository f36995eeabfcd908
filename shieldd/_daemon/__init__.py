"""The daemon: sockets, threads and signals around the handler."""
