"""One reader for each format that trackers write; `io.detect` lists them."""
