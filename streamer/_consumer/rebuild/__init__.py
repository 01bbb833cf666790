"""Makes the summary anew from the live elements of the topic, while the old one goes on."""
