//! Prints the Verilog of a RustHDL design that has a generated block twice.

include!(env!("BLOCK"));

#[derive(LogicBlock, Default)]
struct Chain {
    pub clock: Signal<In, Clock>,
    pub go: Signal<In, Bit>,
    pub word: Signal<In, Bits<8>>,
    pub x: Signal<In, Signed<16>>,
    pub y: Signal<Out, Signed<16>>,
    first: TopBlock,
    second: TopBlock,
}

impl Logic for Chain {
    #[hdl_gen]
    fn update(&mut self) {
        self.first.clk.next = self.clock.val();
        self.first.rst.next = false;
        self.first.start_valid.next = self.go.val();
        self.first.done_ready.next = self.second.start_ready.val();
        self.first.loop_.next = self.x.val();
        self.first.a_q0.next = self.word.val();

        self.second.clk.next = self.clock.val();
        self.second.rst.next = false;
        self.second.start_valid.next = self.first.done_valid.val();
        self.second.done_ready.next = true;
        self.second.loop_.next = self.first.result.val();
        self.second.a_q0.next = self.word.val();
        self.y.next = self.second.result.val();
    }
}

fn main() {
    let mut chain = Chain::default();
    chain.connect_all();
    print!("{}", generate_verilog(&chain));
}
