"""The Ryu applications and the drivers that program devices. Internal."""
