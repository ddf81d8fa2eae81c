"""Training of version 0.1's networks. Only `lbnet.models.interfaces` leads here."""
