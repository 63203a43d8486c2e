"""The method on plain arrays. Nothing here touches the user's model."""
