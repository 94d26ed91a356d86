"""The OpenIGTLink protocol: bytes to messages and back, and the sockets that carry them."""
