"""What every kind of robot shares: its moves, their queue, and its gyro."""
