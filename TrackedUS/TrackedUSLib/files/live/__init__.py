"""What live streams do with files: recording, and a server set-up and remote commands."""
