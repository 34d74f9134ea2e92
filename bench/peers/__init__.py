"""The same work as the product does, written as a skilled user of each library would."""
