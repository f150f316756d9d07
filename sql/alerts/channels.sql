SELECT channel FROM channels;
