"""The ESP32 and ESP32-S3: their pins, rates and drivers."""
