"""How files and messages are read: text, images, TOML, MessagePack, and the limits on their size."""
