"""One lesson's page. `page` is its frame, and each of its four stages fills the frame's columns."""
