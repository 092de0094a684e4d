// Prints fields, each followed by "= " and what the C library prints. tests/cells.rs compares the two lines.
module ssi2v_printer_tb;
  localparam [4:0] LEFT = 16, PLUS = 8, SPACE = 4, ALTERNATE = 2, ZERO = 1;

  ssi2v_printer printer ();

  task check(input [4:0] flags, input [63:0] width, input [63:0] precision, input [7:0] conversion,
             input [63:0] value, input [8*32-1:0] expected);
    begin
      $write("[");
      printer.field(flags, width, precision, conversion, value);
      $display("]\n= %0s", expected);
    end
  endtask

  initial begin
    check(0, 0, -1, "d", 0, "[0]");
    check(0, 0, -1, "d", -42, "[-42]");
    check(0, 0, -1, "i", 64'h8000000000000000, "[-9223372036854775808]");
    check(0, 0, -1, "u", 64'hffffffffffffffff, "[18446744073709551615]");
    check(0, 6, -1, "d", -42, "[   -42]");
    check(LEFT, 6, -1, "d", 42, "[42    ]");
    check(0, -6, -1, "d", 42, "[42    ]");
    check(ZERO, 6, -1, "d", -42, "[-00042]");
    check(LEFT | ZERO, 6, -1, "d", 42, "[42    ]");
    check(PLUS, 0, -1, "d", 0, "[+0]");
    check(SPACE, 0, -1, "d", 7, "[ 7]");
    check(PLUS | SPACE, 0, -1, "d", 7, "[+7]");
    check(PLUS, 0, -1, "u", 7, "[7]");
    check(ZERO, 8, 4, "d", -7, "[   -0007]");
    check(0, 3, 0, "d", 0, "[   ]");
    check(0, 2, -1, "d", 12345, "[12345]");
    check(0, 0, -1, "x", 'hbeef, "[beef]");
    check(ALTERNATE, 0, -1, "X", 'hbeef, "[0XBEEF]");
    check(ALTERNATE, 0, -1, "x", 0, "[0]");
    check(ALTERNATE | ZERO, 8, -1, "x", 255, "[0x0000ff]");
    check(0, 0, -1, "o", 64'hffffffffffffffff, "[1777777777777777777777]");
    check(ALTERNATE, 0, -1, "o", 8, "[010]");
    check(ALTERNATE, 0, 0, "o", 0, "[0]");
    check(0, 3, -1, "c", 65, "[  A]");
    check(LEFT, 3, -1, "c", 65, "[A  ]");
    // Only the padding of a string of 3 characters.
    check(0, 5, -1, "s", 3, "[  ]");
    check(0, 2, -1, "s", 3, "[]");
    $display("pass");
    $finish;
  end
endmodule
