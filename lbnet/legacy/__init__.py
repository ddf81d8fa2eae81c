"""Version 0.1's networks, and import paths of earlier releases. Only `lbnet.models.interfaces` leads here."""
