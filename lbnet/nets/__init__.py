"""The ops joined to learned heads, as plain torch modules."""
