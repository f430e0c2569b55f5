"""What the service has to offer: its models, and its instruments with their active fits."""
