//! How often each transformation has fired in this process. The random tests read the counts, to show that they reach
//! every one. A new transformation gets a name here, and a call of [`Transformation::count`] where it is applied.

use std::sync::atomic::{AtomicU64, Ordering};

use clap::ValueEnum;

use super::{Result, tool};

/// The environment variable that names the file for the counts.
const FILE: &str = "SSI2V_STATISTICS";

/// Each name starts with that of its pass, or of its part of the back end.
#[derive(Clone, Copy, ValueEnum)]
pub enum Transformation {
    PrecomputeTable,
    SpecialiseRecursion,
    RerollSteps,
    PathsCopyBlocks,
    MemorySplitStructure,
    MemorySplitIntoColumns,
    MemoryFindMembers,
    MemoryMakeTable,
    MemoryPlaceAllocation,
    MemoryChooseLane,
    GvnAnswerLoad,
    GvnMergeWords,
    GvnDropStore,
    PromoteMemory,
    DceDropStore,
    DceDropFixedVariable,
    DceMergeVariables,
    DceMergeCounters,
    SptcFoldValue,
    SptcDropArm,
    SptcRunLoop,
    SptcFoldNullTest,
    InlineCall,
    InlineShareBlockFunction,
    RotateLoop,
    UnrollFully,
    UnrollByFactor,
    UnrollFromBudget,
    PartitionCyclically,
    PartitionIntoBlocks,
    PartitionIntoWords,
    PartitionIntoRows,
    FuseBranches,
    LicmHoist,
    LicmMoveBelowLoop,
    LicmSinkIntoArm,
    PreloadTable,
    RaiseWord,
    RaiseForwardWord,
    CoalesceWords,
    DistributeOperation,
    InduceProduct,
    AddsubMerge,
    BalanceTree,
    CarryWord,
    ReuseWindow,
    ReuseLineBuffers,
    ReusePlaneBuffers,
    ReuseNarrowCounter,
    ReuseFillHalves,
    WidthsNarrowOperation,
    WidthsNarrowMemory,
    WidthsBoundGrowth,
    WidthsSimplifyComparison,
    StrengthMultiplication,
    StrengthDivision,
    PreInsert,
    PreShareMultiplier,
    PreShareDivider,
    PreShareFloatUnit,
    PreShareLoad,
    PreShareStore,
    SpeculateArm,
    PackMemories,
    JoinLoops,
    InterleaveRows,
    AccumulateSum,
    FlattenNest,
    PrefetchWord,
    ScoreboardRecurrence,
    TasksMakeChannel,
    TasksRunTogether,
    StreamsConvert,
    StreamsMarkLast,
    OverlapCalls,
    ShareIdleCycles,
    ShareWithinBudget,
    ShareAcrossPipelines,
    LegalisePipelineDivider,
    LegalisePipelineFloat,
    LegaliseSpecialiseFloat,
    HazardsReplay,
    HazardsForward,
    HazardsLookAhead,
    ScheduleUseClaim,
    ScheduleOverlapCalls,
    ScheduleRationMultipliers,
    LockstepDrain,
    HandshakeIsland,
    BindingShareAdder,
    BindingShareMultiplier,
    BindingShareRegister,
}

const KINDS: usize = Transformation::BindingShareRegister as usize + 1;

static COUNTS: [AtomicU64; KINDS] = [const { AtomicU64::new(0) }; KINDS];

impl Transformation {
    pub fn count(self) {
        self.count_if(true);
    }

    pub fn count_if(self, has_fired: bool) {
        COUNTS[self as usize].fetch_add(has_fired.into(), Ordering::Relaxed);
    }
}

/// Writes a line with the name and the count of each transformation, if the environment asks for that.
pub fn write() -> Result<()> {
    let Some(file) = std::env::var_os(FILE) else { return Ok(()) };
    let mut text = String::new();
    for (kind, count) in Transformation::value_variants().iter().zip(&COUNTS) {
        let spelling = kind.to_possible_value().expect("no transformation is hidden");
        text += &format!("{} {}\n", spelling.get_name(), count.load(Ordering::Relaxed));
    }
    tool::write(file.as_ref(), text)
}
