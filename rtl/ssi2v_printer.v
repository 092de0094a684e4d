`ifndef SYNTHESIS
// Prints one field as C's printf does. The flags are, from the highest bit, - + space # 0. A negative precision
// is none. For "s" it prints only the padding, and the value is the length of the text beside it.
// Its names may also be those of the top's ports.
/* verilator lint_off VARHIDDEN */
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

  // The decimal digits of a double's exact value, the lowest first.
  localparam integer MAX_DIGITS = 800;

  function automatic [7:0] digit(input [4*MAX_DIGITS-1:0] digits, input integer place);
    digit = place < 0 || place >= MAX_DIGITS ? 8'd0 : {4'd0, digits[4*place +: 4]};
  endfunction

  // Multiplies the digits from a place upward by a factor, and adds to them.
  task automatic scale(inout [4*MAX_DIGITS-1:0] digits, inout integer count, input integer from, input [63:0] factor,
                       input [63:0] addend);
    reg [63:0] carry, sum;
    integer place;
    begin
      carry = addend;
      for (place = from; place < count || carry != 0; place = place + 1) begin
        sum = carry + factor * digits[4*place +: 4];
        carry = sum / 10;
        sum = sum % 10;
        digits[4*place +: 4] = sum[3:0];
      end
      count = place;
    end
  endtask

  // As `field`, for "f", "e", "g" and their capitals. The value is the bits of a double.
  task automatic float_field(input [4:0] flags, input [63:0] width, input [63:0] precision, input [7:0] conversion,
                             input [63:0] value);
    reg is_left, is_finite, is_scientific, has_point, is_inexact;
    reg [7:0] sign, kind;
    reg [23:0] word;
    reg [4*MAX_DIGITS-1:0] digits;
    integer count, twos, step, point, places, cut, place, exponent, first, room, zeros;
    begin
      kind = conversion | " ";
      is_left = flags[4] || width[63];
      is_finite = value[62:52] != 2047;
      sign = value[63] ? "-" : flags[3] ? "+" : flags[2] ? " " : 8'd0;

      // Halving is multiplying by five and moving the point.
      digits = 0;
      count = 1;
      scale(digits, count, 0, 1, {11'd0, value[62:52] != 0, value[51:0]});
      twos = value[62:0] == 0 || !is_finite ? 0 : value[62:52] == 0 ? -1074 : {21'd0, value[62:52]} - 1075;
      point = twos < 0 ? -twos : 0;
      for (place = twos < 0 ? -twos : twos; place > 0; place = place - step) begin
        step = place < 24 ? place : 24;
        scale(digits, count, 0, (twos < 0 ? 64'd5 : 64'd2) ** step, 0);
      end

      places = precision[63] ? 6 : clamped(precision);
      if (kind == "g" && places > 0) places = places - 1;
      cut = (kind == "f" ? point : count - 1) - places;
      is_inexact = 0;
      for (place = 0; place < cut - 1; place = place + 1) is_inexact = is_inexact || digit(digits, place) != 0;
      if (digit(digits, cut - 1) + {7'd0, is_inexact || digit(digits, cut) % 2 == 1} > 5) scale(digits, count, cut, 1, 1);

      exponent = count - 1 - point;
      is_scientific = kind == "e" || kind == "g" && (exponent < -4 || exponent > places);
      if (is_scientific) point = count - 1;
      else if (kind == "g") places = places - exponent;
      while (kind == "g" && !flags[1] && places > 0 && digit(digits, point - places) == 0) places = places - 1;
      first = count - 1 > point ? count - 1 : point;
      has_point = places > 0 || flags[1];

      room = clamped(width[63] ? -width : width) - (sign != 0 ? 1 : 0);
      if (!is_finite) room = room - 3;
      else room = room - (first - point + 1) - (has_point ? 1 : 0) - places;
      if (is_finite && is_scientific) room = room - (exponent <= -100 || exponent >= 100 ? 5 : 4);
      zeros = is_finite && flags[0] && !is_left ? room : 0;

      if (!is_left) fill(room - zeros, " ");
      if (sign != 0) $write("%c", sign);
      fill(zeros, "0");
      word = (value[51:0] == 0 ? "INF" : "NAN") | {3{conversion & " "}};
      if (!is_finite) $write("%s", word);
      for (place = first; is_finite && place >= point - places; place = place - 1) begin
        $write("%c", "0" + digit(digits, place));
        if (place == point && has_point) $write(".");
      end
      if (is_finite && is_scientific) begin
        $write("%c%c", "E" | conversion & " ", exponent < 0 ? "-" : "+");
        fill(exponent > -10 && exponent < 10 ? 1 : 0, "0");
        $write("%0d", exponent < 0 ? -exponent : exponent);
      end
      if (is_left) fill(room, " ");
    end
  endtask
endmodule
/* verilator lint_on VARHIDDEN */
`endif
