// says: 5 loads of `image` reduced to 2
// says: `image_line
// lacks: limited by
void kernel(const unsigned char image[8][70], unsigned char blurred[8][70]) {
  for (int y = 1; y < 7; y++)
    for (int x = 1; x < 69; x++)
      blurred[y][x] = (image[y - 1][x] + image[y][x - 1] + 4 * image[y][x] + image[y][x + 1] + image[y + 1][x]) / 8;
}
