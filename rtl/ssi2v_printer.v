`ifndef SYNTHESIS
// Prints one field as C's printf does. The flags are, from the highest bit, - + space # 0. A negative precision
// is none. For "s" it prints only the padding, and the value is the length of the text beside it.
module ssi2v_printer;
  localparam integer MAX_WIDTH = 65536;

  function automatic integer clamped(input signed [63:0] count);
    clamped = count > 65536 ? MAX_WIDTH : count < -65536 ? -MAX_WIDTH : count[31:0];
  endfunction

  task automatic fill(input integer count, input [7:0] character);
    integer done;
    for (done = 0; done < count; done = done + 1) $write("%c", character);
  endtask

  task automatic field(input [4:0] flags, input [63:0] width, input [63:0] precision, input [7:0] conversion,
                       input [63:0] value);
    reg is_signed, is_left, is_hex, is_number;
    reg [7:0] sign;
    reg [63:0] radix, rest;
    reg [8*22-1:0] text;
    integer room, digits, zeros, prefix, place;
    begin
      is_signed = conversion == "d" || conversion == "i";
      is_hex = conversion == "x" || conversion == "X";
      is_number = conversion != "c" && conversion != "s";
      is_left = flags[4] || width[63];
      radix = is_hex ? 16 : conversion == "o" ? 8 : 10;
      sign = !is_signed ? 8'd0 : value[63] ? "-" : flags[3] ? "+" : flags[2] ? " " : 8'd0;
      prefix = sign != 0 ? 1 : is_hex && flags[1] && value != 0 ? 2 : 0;

      text = {168'd0, value[7:0]};
      digits = conversion == "c" ? 1 : 0;
      if (is_number)
        for (rest = sign == "-" ? -value : value; rest != 0; rest = rest / radix) begin
          place = clamped(rest % radix);
          text[8*digits +: 8] = place[7:0] + (place < 10 ? "0" : conversion == "X" ? "A" - 8'd10 : "a" - 8'd10);
          digits = digits + 1;
        end

      room = clamped(width[63] ? -width : width) - prefix - (conversion == "s" ? clamped(value) : digits);
      zeros = !is_number ? 0 : (precision[63] ? 1 : clamped(precision)) - digits;
      if (zeros < 1) zeros = conversion == "o" && flags[1] ? 1 : 0;
      if (is_number && flags[0] && !is_left && precision[63] && zeros < room) zeros = room;

      if (!is_left) fill(room - zeros, " ");
      if (prefix == 1) $write("%c", sign);
      if (prefix == 2) $write("0%c", conversion);
      fill(zeros, "0");
      for (place = digits - 1; place >= 0; place = place - 1) $write("%c", text[8*place +: 8]);
      if (is_left) fill(room - zeros, " ");
    end
  endtask
endmodule
`endif
