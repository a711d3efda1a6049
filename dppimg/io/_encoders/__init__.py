"""The bytes of each format, from pixels that it can hold. Each module has an `encode(output)`."""
